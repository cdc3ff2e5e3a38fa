import { ByteReader, ByteWriter } from '../common/binary.ts';
import { limits } from '../common/limits.ts';
import { endOfPass } from '../common/waiting.ts';
import type { Answer, QueryOptions } from './messages.ts';

interface Held {
  input: Uint8Array;
  after: number | undefined;
  deadlineMs: number;
  resolve: (answer: Answer | Promise<Answer>) => void;
}

type Ask = (
  versionId: string,
  input: Uint8Array,
  options: QueryOptions,
  deadlineMs: number,
) => Promise<Answer>;

/**
 * Sends the small queries that reach a view in one pass of the event loop as one, since the way to a guest
 * costs more than most answers. It is only a shortcut: a query that its bundle leaves unanswered goes alone.
 */
export class Bundler {
  private readonly bundles = new Map<string, Held[]>();

  constructor(private readonly ask: Ask) {}

  query(versionId: string, input: Uint8Array, options: QueryOptions, deadlineMs: number): Promise<Answer> {
    const { after, at, patient, traceparent } = options;
    if (input.length > limits.views.bundledInputBytesMax || at !== undefined || patient || traceparent)
      return this.ask(versionId, input, options, deadlineMs);
    return new Promise((resolve) => {
      const held = { input, after, deadlineMs, resolve };
      const bundle = this.bundles.get(versionId);
      if (bundle && bundle.length < limits.views.bundledQueriesMax) bundle.push(held);
      else void this.send(versionId, [held]);
    });
  }

  private async send(versionId: string, bundle: Held[]): Promise<void> {
    this.bundles.set(versionId, bundle);
    await endOfPass();
    this.bundles.delete(versionId);
    const answers = bundle.length > 1 ? await this.askTogether(versionId, bundle).catch(() => []) : [];
    bundle.forEach(({ input, after, deadlineMs, resolve }, index) =>
      resolve(answers[index] ?? this.ask(versionId, input, { after }, deadlineMs)),
    );
  }

  private async askTogether(versionId: string, bundle: Held[]): Promise<Answer[]> {
    const inputs = new ByteWriter();
    let [after, deadlineMs] = [0, performance.now() + limits.views.bundleWaitMs];
    for (const held of bundle) {
      inputs.bytes(held.input);
      after = Math.max(after, held.after ?? 0);
      deadlineMs = Math.min(deadlineMs, held.deadlineMs);
    }
    const { sequence, output } = await this.ask(
      versionId,
      inputs.finish(),
      { after, bundled: true },
      deadlineMs,
    );
    const answers: Answer[] = [];
    for (const outputs = new ByteReader(output); !outputs.done;)
      answers.push({ sequence, output: outputs.bytes() });
    return answers;
  }
}
