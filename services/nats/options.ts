import { readFileSync } from 'node:fs';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { credsAuthenticator, type ConnectionOptions } from '@nats-io/transport-node';
import { CommandError, messageOf } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { required, variableOf, type Settings } from '../common/settings.ts';

export function connectionOptions(settings: Settings): ConnectionOptions {
  const urls = required(settings, 'nats.url')
    .split(',')
    .map((url) => {
      if (!URL.canParse(url.trim())) throw new CommandError('VIEWFOLD_NATS_URL is not a list of URLs.');
      return new URL(url.trim());
    });
  return {
    name: 'viewfold',
    servers: urls.map((url) => url.host),
    ...credentialsOf(settings, urls[0]!),
    ...tlsOf(settings, urls),
    timeout: limits.natsRequestMs,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 200,
    reconnectJitterTLS: 200,
    ignoreAuthErrorAbort: true,
    pingInterval: 1_000,
    maxPingOut: 3,
    noAsyncTraces: true,
  };
}

/** The client ignores credentials in a URL. */
function credentialsOf(settings: Settings, url: URL): ConnectionOptions {
  const credsFile = fileOf(settings, 'nats.creds_file');
  // Read at each connection, like the certificates, so that a renewed file needs no restart.
  if (credsFile) return { authenticator: credsAuthenticator(() => readFileSync(credsFile)) };
  const user = settings['nats.user'] ?? unescaped(url.username);
  const pass = settings['nats.password'] ?? unescaped(url.password);
  return pass ? { user, pass } : user ? { token: user } : {};
}

function unescaped(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw new CommandError(
      'VIEWFOLD_NATS_URL has a "%" that is not an escape. Write %25, or use VIEWFOLD_NATS_PASSWORD.',
    );
  }
}

/** The client ignores the scheme too: only these options make it insist on TLS. */
function tlsOf(settings: Settings, urls: URL[]): ConnectionOptions {
  const [caFile, certFile, keyFile] = (['nats.ca_file', 'nats.cert_file', 'nats.key_file'] as const).map(
    (name) => fileOf(settings, name),
  );
  if (!certFile !== !keyFile)
    throw new CommandError('Set both VIEWFOLD_NATS_CERT_FILE and VIEWFOLD_NATS_KEY_FILE.');
  if (!caFile && !certFile && !urls.some((url) => url.protocol === 'tls:')) return {};
  // By itself it would check a server that is given by its address against the name "localhost".
  const check = (_name: string, certificate: PeerCertificate) => {
    const faults = urls.map((url) => checkServerIdentity(url.hostname.replace(/^\[|\]$/g, ''), certificate));
    return faults.every(Boolean) ? faults[0] : undefined;
  };
  return { tls: { caFile, certFile, keyFile, ...{ checkServerIdentity: check } } };
}

function fileOf(
  settings: Settings,
  name: `nats.${'ca' | 'cert' | 'key' | 'creds'}_file`,
): string | undefined {
  const file = settings[name];
  try {
    if (file) readFileSync(file);
    return file;
  } catch (error) {
    throw new CommandError(`Cannot read the file in ${variableOf(name)} (${messageOf(error)}).`);
  }
}
