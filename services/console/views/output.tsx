import type { VersionStats, View } from '../sdk.ts';
import { useLoad } from '../state/loading.ts';
import { count } from '../text/figures.ts';
import { Shown } from '../ui/page.tsx';

const linesMax = 500;

/** What a version has printed lately. */
export function Output({ view, of: { version, leaderStatus } }: { view: View; of: VersionStats }) {
  const led = leaderStatus !== null;
  const loaded = useLoad(
    async (signal) => (led ? view.output({ version, signal }) : []),
    [version, led],
    3_000,
  );
  return (
    <Shown loaded={loaded}>
      {(lines) =>
        lines.length === 0 ? (
          <p class="muted">Nothing yet. What the view prints, such as with console.log, shows here.</p>
        ) : (
          <div class="code output" tabIndex={0} role="group" aria-label={`Output of version ${version}`}>
            <div>
              {lines.slice(-linesMax).map(({ stream, sequence, text }) => (
                <p class={stream}>
                  <span class="muted">{count(sequence)}</span>
                  <span>{text}</span>
                </p>
              ))}
            </div>
          </div>
        )
      }
    </Shown>
  );
}
