import { scratchFolder, startNode } from '../support/processes.js';

const bytes = 'content-type: application/octet-stream\r\n';

export async function startPeer() {
  const { url } = await startNode(new URL('durable-streams-server.js', import.meta.url), [
    scratchFolder(),
  ]).report();
  return {
    urls: [url],
    create: (connection, log) => connection.send('PUT', `/${log}`, bytes),
    append: async (connection, log, body) => void (await connection.send('POST', `/${log}`, bytes, body)),
    count: async (connection, log) => (await connection.send('GET', `/${log}?offset=-1`)).text.length / 100,
  };
}
