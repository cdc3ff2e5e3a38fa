import { useState } from 'preact/hooks';
import type { Log } from '../sdk.ts';
import { eventsIn, splitOfFile, type Split } from '../text/batches.ts';
import type { Request } from '../text/curl.ts';
import { count } from '../text/figures.ts';
import { itemsOf } from '../text/json.ts';
import { CopyCurl } from '../ui/copy.tsx';
import { Dialog, Opener } from '../ui/dialog.tsx';
import { Choice, Field, TextArea, Values } from '../ui/fields.tsx';
import { FileDrop } from '../ui/file-drop.tsx';

interface AppendProps {
  log: Log;
  fenced: boolean;
}

const examples = {
  one: '{"item": "tea"}',
  lines: '{"item": "tea"}\n{"item": "milk"}',
  array: '[{"item": "tea"}, {"item": "milk"}]',
};

export function Append(props: AppendProps) {
  return (
    <Opener label="Append" icon="plus" look="primary">
      {(onClose) => <AppendDialog {...props} onClose={onClose} />}
    </Opener>
  );
}

function AppendDialog({ log, fenced, onClose }: AppendProps & { onClose: () => void }) {
  const [split, setSplit] = useState<Split>('one');
  const [file, setFile] = useState<File>();

  async function append(values: Values) {
    const bytes = file
      ? new Uint8Array(await file.arrayBuffer())
      : new TextEncoder().encode(values.text('body'));
    const events = eventsIn(bytes, split);
    const options = {
      type: values.text('type'),
      idempotencyKey: values.text('key'),
      expectedSequence: values.number('expected') ?? undefined,
      fencingToken: values.text('token'),
    };
    const stored = await (split === 'one' ? log.append(bytes, options) : log.appendBatch(events, options));
    const sequences = 'sequences' in stored ? stored.sequences : [stored.sequence];
    const [first, last] = [count(sequences[0]!), count(sequences.at(-1)!)];
    const which = first === last ? `event ${first}` : `events ${first} to ${last}`;
    return stored.duplicate ? `That key has stored ${which} already.` : `Appended ${which}.`;
  }

  function request(values: Values): Request {
    const text = values.text('body') ?? '';
    return {
      method: 'POST',
      path: ['logs', log.name, split === 'one' ? 'append' : 'append_batch'],
      headers: {
        'Event-Type': values.text('type'),
        'Idempotency-Key': values.text('key'),
        'Expected-Sequence': values.text('expected'),
        'Fencing-Token': values.text('token'),
      },
      ...(file ? { file: file.name } : { body: split === 'array' ? itemsOf(text)?.join('\n') : text }),
    };
  }

  // The API neither decodes a file nor takes an array of bare values, so no one command does the same.
  const curl = !(file && split !== 'one') && <CopyCurl request={(form) => request(new Values(form!))} />;
  return (
    <Dialog title="Append events" action="Append" run={append} onClose={onClose} aside={curl}>
      <Choice<Split>
        label="Events"
        value={split}
        options={[
          ['one', 'One event'],
          ['lines', 'One per line'],
          ['array', 'JSON array'],
        ]}
        onChange={setSplit}
      />
      {!file && <TextArea label="Body" name="body" rows={6} placeholder={examples[split]} autofocus />}
      <FileDrop
        label="Or drop a file here, or choose one"
        file={file}
        onFile={(chosen) => {
          setFile(chosen);
          if (split === 'one') setSplit(splitOfFile(chosen.name));
        }}
      />
      <Field
        label="Type"
        name="type"
        placeholder="order.paid"
        hint="Optional. Filters and schemas go by it."
      />
      {fenced && <Field label="Fencing token" name="token" required />}
      <details>
        <summary>Conditions</summary>
        <div class="pair">
          <Field label="Idempotency key" name="key" hint="A repeat stores nothing." />
          <Field
            label="Expected sequence"
            name="expected"
            type="number"
            min={0}
            hint="Only if the log ends here."
          />
        </div>
      </details>
    </Dialog>
  );
}
