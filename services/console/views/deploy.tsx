import { useState } from 'preact/hooks';
import type { DeployOptions, Log, ViewStats } from '../sdk.ts';
import { go } from '../state/navigation.ts';
import { listIn } from '../text/address.ts';
import { CopyCurl } from '../ui/copy.tsx';
import { Dialog } from '../ui/dialog.tsx';
import { Field, Select, Values } from '../ui/fields.tsx';
import { FileDrop } from '../ui/file-drop.tsx';

interface DeployProps {
  log: Log;
  trimmed: boolean;
  dropped?: File;
  /** The view that gets a new version. Without it, a new view is made. */
  replacing?: ViewStats;
  onClose: () => void;
}

const onErrors = { halt: 'Stop, and wait for me', skip: 'Skip the event' };

export function DeployDialog({ log, trimmed, dropped, replacing, onClose }: DeployProps) {
  const [file, setFile] = useState(dropped);
  const pathIn = (values: Values) => [
    'logs',
    log.name,
    'views',
    replacing?.viewName ?? values.text('name') ?? '',
  ];

  function optionsIn(values: Values) {
    const state = values.text('state') as DeployOptions['state'];
    return {
      onError: values.text('onError') as DeployOptions['onError'],
      types: listIn(values.text('types')),
      from: trimmed && state !== 'restore' ? ('earliest' as const) : undefined,
      state,
    };
  }

  async function deploy(values: Values) {
    if (!file) throw new Error('Drop or choose a component first.');
    const path = pathIn(values);
    const [view, component, options] = [log.view(path.at(-1)!), await file.arrayBuffer(), optionsIn(values)];
    const { version } = await (replacing ? view.deploy(component, options) : view.create(component, options));
    if (!replacing) go(path);
    return replacing ? `Version ${version} takes over once it has caught up.` : 'Deployed the view.';
  }

  const curl = (
    <CopyCurl
      request={(form) => {
        const values = new Values(form!);
        const { onError, types, ...rest } = optionsIn(values);
        const query = { on_error: onError, types: types?.join(), ...rest };
        return {
          method: replacing ? 'PUT' : 'POST',
          path: pathIn(values),
          query,
          file: file?.name ?? 'view.wasm',
        };
      }}
    />
  );
  const replay = trimmed ? 'Replay only the events that are left' : 'Replay the log';
  return (
    <Dialog
      title={replacing ? `Replace ${replacing.viewName}` : 'Deploy a view'}
      action="Deploy"
      run={deploy}
      aside={curl}
      onClose={onClose}
    >
      {replacing && (
        <p>The present version answers until the new one has caught up. One that fails never takes over.</p>
      )}
      <FileDrop
        label="Drop a .wasm component here, or choose one"
        accept=".wasm"
        file={file}
        onFile={setFile}
      />
      {replacing ? (
        <Select
          label="State"
          name="state"
          options={{ replay, restore: "Restore the present version's snapshot" }}
        />
      ) : (
        <Field
          label="Name"
          name="name"
          required
          autofocus
          defaultValue={dropped?.name.replace(/\.wasm$/, '').replace(/[^\w.-]+/g, '-')}
          hint={
            trimmed ? 'The log is trimmed, so the view starts at the first event that is left.' : undefined
          }
        />
      )}
      <div class="pair">
        <Select
          label="If an event traps"
          name="onError"
          options={replacing?.onError === 'skip' ? { skip: onErrors.skip, halt: onErrors.halt } : onErrors}
        />
        <Field label="Types" name="types" placeholder="All" defaultValue={replacing?.types?.join()} />
      </div>
    </Dialog>
  );
}
