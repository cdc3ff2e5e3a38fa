import type { ComponentChildren } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { useAction } from '../state/loading.ts';
import { Field, onSubmit, type Values } from './fields.tsx';
import { Icon, type IconName } from './icon.tsx';
import { announce, Problem } from './notices.tsx';

interface FormProps {
  title: string;
  /** The words on the button that does it. Without them the dialog only informs. */
  action?: string;
  /** Resolves to what to announce. */
  run?: (values: Values) => Promise<string>;
  danger?: boolean;
  /** A name that must be typed first, for what cannot be undone. */
  typed?: string;
  /** Beside the buttons. */
  aside?: ComponentChildren;
  children: ComponentChildren;
}

export function Dialog(props: FormProps & { onClose: () => void }) {
  const { title, action, run, danger, typed, aside, children, onClose } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const doing = useAction();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  // Closed by the browser, which gives the focus back to where it was.
  const close = () => dialog.current?.close();
  const submit = onSubmit((values) =>
    doing.run(async () => {
      if (typed !== undefined && values.text('typed')?.trim() !== typed.trim())
        throw new Error('That is not the name. Nothing has changed.');
      const done = await run?.(values);
      close();
      if (done) announce(done);
    }),
  );
  return (
    <dialog ref={dialog} aria-label={title} onClose={onClose}>
      <form onSubmit={submit}>
        <h2>{title}</h2>
        {children}
        {typed !== undefined && <Field label="Type its name to confirm" name="typed" hint={typed} required />}
        <Problem error={doing.error} />
        <div class="dialog-foot">
          <div>{aside}</div>
          <button type="button" class="button" onClick={close}>
            {action ? 'Cancel' : 'Done'}
          </button>
          {action && (
            <button class={`button ${danger ? 'danger' : 'primary'}`} aria-busy={doing.busy}>
              {action}
            </button>
          )}
        </div>
      </form>
    </dialog>
  );
}

export interface OpenerProps {
  label: string;
  icon?: IconName;
  /** Classes of the button. */
  look?: string;
}

/** A button that opens a dialog. */
export function Opener(props: OpenerProps & { children: (onClose: () => void) => ComponentChildren }) {
  const { label, icon, look = '', children } = props;
  const [open, setOpen] = useState(false);
  return (
    <>
      <button type="button" class={`button ${look}`} onClick={() => setOpen(true)}>
        {icon && <Icon name={icon} />}
        {label}
      </button>
      {open && children(() => setOpen(false))}
    </>
  );
}

/** A button that asks before it acts. */
export function Ask({ label, icon, look, ...form }: OpenerProps & FormProps) {
  return (
    <Opener label={label} icon={icon} look={look}>
      {(onClose) => <Dialog {...form} onClose={onClose} />}
    </Opener>
  );
}
