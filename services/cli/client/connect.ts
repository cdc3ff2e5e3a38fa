/** Finds the gateway and the key that a client command uses. */
import { Viewfold, ViewfoldAdmin, ViewfoldError, type ListOptions } from '../../../sdk/typescript/index.ts';
import { findAnnounced } from '../../embedded/announcement.ts';
import { note } from './printing.ts';

export interface ClientOptions {
  json?: boolean;
  dataDir?: string;
}

export type ListCommandOptions = ClientOptions & Omit<ListOptions, 'signal'>;

export const listOptionsOf = ({ prefix, startAfter, limit }: ListCommandOptions) => ({
  prefix,
  startAfter,
  limit,
});

/** Long enough for a gateway's restart, and short enough for a person who has the wrong URL. */
const retryMs = 5_000;

const variables = { apiKey: 'VIEWFOLD_API_KEY', adminKey: 'VIEWFOLD_ADMIN_KEY' } as const;

export async function connect(options: ClientOptions, patienceMs = retryMs): Promise<Viewfold> {
  const { url, key } = await locate(options, 'apiKey');
  return new Viewfold({ url, apiKey: key, ...retrying(options), retryMs: patienceMs });
}

export async function connectAdmin(options: ClientOptions): Promise<ViewfoldAdmin> {
  const { url, key } = await locate(options, 'adminKey');
  return new ViewfoldAdmin({ url, adminKey: key, ...retrying(options) });
}

export const viewOf = async (log: string, view: string, options: ClientOptions) =>
  (await connect(options)).log(log).view(view);

async function locate({ dataDir }: ClientOptions, which: keyof typeof variables) {
  const env = dataDir === undefined ? process.env : {};
  const [url, key] = [env.VIEWFOLD_URL, env[variables[which]]];
  if (url && key) return { url, key };
  const folder = dataDir ?? (process.env.VIEWFOLD_DATA_DIR || undefined);
  const dev = await findAnnounced(folder);
  // The keys of a data folder go to its own gateway only.
  if (dev && (!url || url.replace(/\/+$/, '') === dev.url)) return { url: dev.url, key: key || dev[which] };
  if (url) throw new ViewfoldError('unauthorized', `Set ${variables[which]} to a key of ${url}.`);
  const where = folder === undefined ? 'this folder or one above it' : folder;
  throw new ViewfoldError(
    'connection_failed',
    `No "viewfold dev" runs from ${where}. Start one, name its folder with --data-dir, or set VIEWFOLD_URL and ${variables[which]}.`,
  );
}

function retrying({ json }: ClientOptions) {
  let quietUntilMs = 0;
  const onRetry = ({ message }: Error) => {
    if (json || Date.now() < quietUntilMs) return;
    quietUntilMs = Date.now() + 2 * retryMs;
    note(`${message} Trying again.`);
  };
  return { retryMs, onRetry };
}
