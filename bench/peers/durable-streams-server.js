import { join } from 'node:path';
import { DurableStreamTestServer, FileBackedStreamStore } from '@durable-streams/server';

const server = new DurableStreamTestServer({ host: '127.0.0.1', port: 0, compression: false });
// With its default of 100 open files, appends to 1,000 streams fail.
server.store = new FileBackedStreamStore({ dataDir: join(process.argv[2], 'data'), maxFileHandles: 2_000 });
console.log(JSON.stringify({ url: await server.start() }));
