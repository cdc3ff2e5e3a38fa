import { hash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { ViewfoldError } from '../../common/errors.ts';
import { packagePath } from '../../common/paths.ts';
import type { App } from '../http/server.ts';

const options = { config: { access: 'public' }, schema: { hide: true } } as const;

const files = [
  { path: '/console', name: 'index.html', type: 'text/html' },
  { path: '/console/console.js', name: 'console.js', type: 'text/javascript' },
  { path: '/console/console.css', name: 'console.css', type: 'text/css' },
  { path: '/console/icon.svg', name: 'icon.svg', type: 'image/svg+xml' },
];

const policy = [
  "default-src 'none'",
  // Tenants' bytes come from this origin too, but `nosniff` keeps them from passing for scripts or styles.
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // With no policy allowed, the browser refuses to make markup from any string.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

const headers = {
  'content-security-policy': policy,
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-cache',
  vary: 'Accept-Encoding, Origin',
};

/** Serves the files of the web console, which the build has bundled. */
export function consoleRoutes(app: App): void {
  for (const { path, name, type } of files) {
    let file: Awaited<ReturnType<typeof load>> | undefined;
    app.get(path, options, async (request, reply) => {
      const { etag, plain, packed } = (file ??= await load(name));
      reply.headers({ ...headers, etag });
      if (request.headers['if-none-match'] === etag) return reply.code(304).send();
      reply.type(`${type}; charset=utf-8`);
      if (!/\bgzip\b(?!; *q=0(\.0*)?(,|$))/.test(request.headers['accept-encoding'] ?? '')) return plain;
      return reply.header('content-encoding', 'gzip').send(packed);
    });
  }
  // Relative, as are the page's own links, so that a proxy can serve the gateway under a path.
  app.get('/', options, (_request, reply) => reply.redirect('console'));
  app.get('/console/', options, (_request, reply) => reply.redirect('../console'));
}

async function load(name: string) {
  const plain = await readFile(packagePath('dist/console', name)).catch(() => {
    throw new ViewfoldError('not_found', 'The console has not been built. Run "npm run build".');
  });
  return { plain, packed: await promisify(gzip)(plain), etag: `W/"${hash('sha256', plain, 'base64url')}"` };
}
