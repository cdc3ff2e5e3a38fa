import type { ComponentChildren } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { changesBetween, formatsOf, piecesOf, type Changes, type Format } from '../text/bodies.ts';
import { counted, size } from '../text/figures.ts';
import type { Piece } from '../text/json.ts';
import { Copy } from './copy.tsx';
import { Choice } from './fields.tsx';
import { Icon } from './icon.tsx';

const removalsMax = 8;

interface BodyProps {
  /** Also names the download. */
  label: string;
  bytes: Uint8Array;
  /** Earlier bytes to mark the changes from, and what to call them. */
  before?: { bytes: Uint8Array; label: string };
  /** Goes before its size. */
  about?: string;
  children?: ComponentChildren;
}

/** Shows bytes as JSON, text or hex. They only ever become text nodes. */
export function Body({ label, bytes, before, about, children }: BodyProps) {
  const [chosen, choose] = useState<Format>();
  const formats = useMemo(() => formatsOf(bytes), [bytes]);
  const format = chosen && formats.includes(chosen) ? chosen : formats[0]!;
  const { cut, changes, content } = useMemo(() => {
    const { pieces, cut } = piecesOf(bytes, format);
    const old =
      before && formatsOf(before.bytes).includes(format) ? piecesOf(before.bytes, format) : undefined;
    const changes = old && changesBetween(old.pieces, pieces);
    // Past a cut, a value that seems gone may only be out of sight.
    if (changes && cut) changes.removed = [];
    return { cut, changes, content: pieces.map((piece) => shown(piece, changes)) };
  }, [bytes, before?.bytes, format]);
  const removed = changes?.removed ?? [];
  return (
    <div class="body">
      <div class="body-bar">
        <Choice
          label={`Format of ${label}`}
          value={format}
          options={formats.map((each) => [each, each])}
          onChange={choose}
        />
        <span class="muted grow">
          {about && `${about} · `}
          {size(bytes.length)}
          {cut && ' · only the start is shown'}
          {changes && ` · ${counted(changes.changed.size + removed.length, 'change')} from ${before!.label}`}
        </span>
        {children}
        {format !== 'Hex' && <Copy text={() => new TextDecoder().decode(bytes)} />}
        <button type="button" class="button quiet small" onClick={() => download(label, bytes)}>
          <Icon name="download" />
          Save
        </button>
      </div>
      <pre class={`code ${format.toLowerCase()}`} tabIndex={0} role="group" aria-label={label}>
        {bytes.length > 0 ? content : <i>No bytes</i>}
      </pre>
      {removed.length > 0 && (
        <p class="removed">
          Gone:
          {removed.slice(0, removalsMax).map(({ path, text }) => (
            <del>{`${path}: ${text.slice(0, 60)}`}</del>
          ))}
          {removed.length > removalsMax && `and ${removed.length - removalsMax} more`}
        </p>
      )}
    </div>
  );
}

function shown({ kind, text, path }: Piece, changes?: Changes) {
  const was = path === undefined ? undefined : changes?.changed.get(path);
  if (was === undefined) return kind === 'plain' ? text : <span class={kind}>{text}</span>;
  // The old value is drawn by the style sheet, so that selecting the answer copies only the answer.
  return (
    <span class="change" data-was={was?.slice(0, 60)}>
      <ins>{text}</ins>
    </span>
  );
}

function download(name: string, bytes: Uint8Array): void {
  const href = URL.createObjectURL(new Blob([bytes.slice()], { type: 'application/octet-stream' }));
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
