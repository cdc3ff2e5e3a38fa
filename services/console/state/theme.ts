import { save, saved } from './saved.ts';
import { Store } from './store.ts';

const themes = ['system', 'light', 'dark'];

export const theme = new Store(saved('theme') ?? 'system');
document.documentElement.dataset.theme = theme.value;

export function nextTheme(): void {
  theme.set(themes[(themes.indexOf(theme.value) + 1) % themes.length]!);
  document.documentElement.dataset.theme = theme.value;
  save('theme', theme.value, true);
}
