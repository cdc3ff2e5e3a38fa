import { expect, test } from 'vitest';
import { configurations } from './configurations.ts';
import { render } from './helm.ts';
import { renderOver } from './live.ts';

test('passwords are generated once, and a later release keeps them', async () => {
  const { manifests } = await render();
  const first = manifests.find(({ kind }) => kind === 'Secret');
  expect(new Set(Object.values(first.data)).size).toBe(4);
  expect((await render()).all('Secret')[0].data).not.toEqual(first.data);

  const later = await renderOver([first]);
  expect(later.all('Secret')[0].data).toEqual(first.data);
});

test('nothing is generated when every secret exists', async () => {
  expect((await render(configurations.ownSecrets)).all('Secret')).toEqual([]);
});
