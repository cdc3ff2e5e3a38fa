/** Controls with their labels, and how to read a form of them. */
import type { ComponentChildren, ComponentProps } from 'preact';
import { useId } from 'preact/hooks';

export class Values {
  private readonly data: FormData;

  constructor(form: HTMLFormElement) {
    this.data = new FormData(form);
  }

  /** Undefined if the field is empty. */
  text(name: string): string | undefined {
    return (this.data.get(name) as string | null) || undefined;
  }

  /** Null if the field is empty. */
  number(name: string): number | null {
    const text = this.text(name);
    return text === undefined ? null : Number(text);
  }
}

export const onSubmit = (handle: (values: Values) => void) => (event: Event) => {
  event.preventDefault();
  handle(new Values(event.currentTarget as HTMLFormElement));
};

/** Enter makes a new line in a text area, so there Ctrl-Enter sends the form. */
export function submitOnCtrlEnter(event: KeyboardEvent): void {
  if (event.key === 'Enter' && (event.ctrlKey || event.metaKey))
    (event.currentTarget as HTMLTextAreaElement).form?.requestSubmit();
}

interface Labelled {
  label: string;
  hint?: string;
}

type Control = (ids: { id: string; 'aria-describedby'?: string }) => ComponentChildren;

function Labelled({ label, hint, children }: Labelled & { children: Control }) {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, 'aria-describedby': hint && `${id}-hint` })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export function Field({ label, hint, ...input }: Labelled & ComponentProps<'input'>) {
  return (
    <Labelled label={label} hint={hint}>
      {(ids) => <input autocomplete="off" spellcheck={false} {...ids} {...input} />}
    </Labelled>
  );
}

export function TextArea({ label, hint, ...area }: Labelled & ComponentProps<'textarea'>) {
  return (
    <Labelled label={label} hint={hint}>
      {(ids) => <textarea spellcheck={false} onKeyDown={submitOnCtrlEnter} {...ids} {...area} />}
    </Labelled>
  );
}

/** The first option is chosen at first. */
export function Select({
  label,
  hint,
  name,
  options,
}: Labelled & { name: string; options: Record<string, string> }) {
  return (
    <Labelled label={label} hint={hint}>
      {(ids) => (
        <select name={name} {...ids}>
          {Object.entries(options).map(([value, text]) => (
            <option value={value}>{text}</option>
          ))}
        </select>
      )}
    </Labelled>
  );
}

interface ChoiceProps<Value extends string> {
  label: string;
  value: Value;
  options: (readonly [Value, string])[];
  onChange: (value: Value) => void;
}

/** A row of radio buttons. */
export function Choice<Value extends string>({ label, value, options, onChange }: ChoiceProps<Value>) {
  const name = useId();
  return (
    <div class="choice" role="radiogroup" aria-label={label}>
      {options.map(([each, text]) => (
        <label key={each}>
          <input type="radio" name={name} checked={each === value} onChange={() => onChange(each)} />
          {text}
        </label>
      ))}
    </div>
  );
}

export function Switch({
  label,
  on,
  onChange,
}: {
  label: string;
  on: boolean;
  onChange: (on: boolean) => void;
}) {
  return (
    <label class="switch">
      <input type="checkbox" role="switch" checked={on} onChange={() => onChange(!on)} />
      {label}
    </label>
  );
}
