import { useState } from 'preact/hooks';
import { url } from '../state/session.ts';
import { curlOf, type Request } from '../text/curl.ts';
import { Icon } from './icon.tsx';

interface CopyProps {
  label?: string;
  /** Gets the form that the button is in, if any. */
  text: (form: HTMLFormElement | null) => string;
}

export function Copy({ label = 'Copy', text }: CopyProps) {
  const [outcome, setOutcome] = useState<string>();
  async function copy(button: HTMLButtonElement) {
    try {
      await toClipboard(text(button.form));
      setOutcome('Copied');
    } catch {
      setOutcome('Could not copy');
    }
    setTimeout(() => setOutcome(undefined), 1_500);
  }
  return (
    <button
      type="button"
      class="button quiet small"
      aria-live="polite"
      onClick={(event) => void copy(event.currentTarget)}
    >
      <Icon name={outcome === 'Copied' ? 'check' : 'copy'} />
      {outcome ?? label}
    </button>
  );
}

async function toClipboard(text: string): Promise<void> {
  if (isSecureContext) return navigator.clipboard.writeText(text);
  // A page that is served without TLS has only the old way.
  const fill = (event: ClipboardEvent) => {
    event.clipboardData?.setData('text/plain', text);
    event.preventDefault();
  };
  document.addEventListener('copy', fill);
  const copied = document.execCommand('copy');
  document.removeEventListener('copy', fill);
  if (!copied) throw new Error('The browser has refused.');
}

export function CopyCurl({ request }: { request: (form: HTMLFormElement | null) => Request }) {
  return <Copy label="Copy as curl" text={(form) => curlOf(url, request(form))} />;
}

/** Text to take to a terminal. */
export function Snippet({ of }: { of: string | Request }) {
  const text = typeof of === 'string' ? of : curlOf(url, of);
  return (
    <div class="snippet">
      <pre>{text}</pre>
      <Copy text={() => text} />
    </div>
  );
}
