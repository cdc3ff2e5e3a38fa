import { render } from 'preact';
import { App } from './app.tsx';
import { followAddress } from './state/navigation.ts';
import { followLink } from './state/session.ts';

followAddress(followLink);
// A file that is dropped beside its target would take the place of the page.
for (const type of ['dragover', 'drop'] as const) {
  addEventListener(type, (event) => {
    if (event.dataTransfer?.types.includes('Files')) event.preventDefault();
  });
}
addEventListener('keydown', (event) => {
  const search = document.querySelector<HTMLElement>('input[type=search]');
  if (event.key !== '/' || !search || (event.target as Element).closest('input, textarea, dialog')) return;
  event.preventDefault();
  search.focus();
});
render(<App />, document.getElementById('console')!);
