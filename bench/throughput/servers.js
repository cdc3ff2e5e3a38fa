/** The small servers that Viewfold is held against. Usage: node servers.js NAME URL */
import Fastify from 'fastify';
import pg from 'pg';
import { connectTo } from '../support/nats.js';

const [name, url] = process.argv.slice(2);
const app = Fastify();
app.removeAllContentTypeParsers();
app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));

/** As cheap as authentication can be. */
const authenticate = () =>
  app.addHook('onRequest', (request, reply, done) => {
    if (request.headers.authorization.startsWith('Bearer bench')) done();
    else reply.code(401).send();
  });

const servers = {
  empty() {
    app.post('/logs/:log/:action', () => ({ success: true }));
  },

  /** The plain design: one JetStream message for each event. */
  async plain() {
    const { jetStream } = await connectTo(url);
    const client = jetStream.jetstream();
    authenticate();
    app.post('/logs/:log', ({ params }) =>
      jetStream.streams.add({ name: params.log, subjects: [`log.${params.log}`] }),
    );
    app.get('/logs/:log', async ({ params }) => ({
      count: (await jetStream.streams.info(params.log)).state.messages,
    }));
    app.post('/logs/:log/append', async ({ params, body }) => {
      const { seq } = await client.publish(`log.${params.log}`, body);
      return { success: true, sequence: seq };
    });
  },

  /** One prepared statement stores the event and updates the projection, whose row gives the sequence. */
  async postgres() {
    const pool = new pg.Pool({ connectionString: url, max: 10 });
    await pool.query(`create table counts (log text primary key, count integer not null default 0) with (fillfactor = 50);
      create table events (log text, sequence integer, body bytea, primary key (log, sequence))`);
    const route = (method, path, text, valuesOf = ({ params }) => [params.log]) =>
      app[method](
        path,
        async (request) =>
          (await pool.query({ name: method + path, text, values: valuesOf(request) })).rows[0],
      );
    authenticate();
    route('post', '/logs/:log', 'insert into counts (log) values ($1) returning count');
    route('get', '/logs/:log', 'select count(*)::int from events where log = $1');
    route('post', '/logs/:log/query', 'select count from counts where log = $1');
    const append = `with counted as (update counts set count = count + 1 where log = $1 returning count)
      insert into events select $1, count, $2 from counted returning sequence`;
    route('post', '/logs/:log/append', append, ({ params, body }) => [params.log, body]);
  },
};

await servers[name]();
console.log(JSON.stringify({ url: await app.listen({ host: '127.0.0.1', port: 0 }) }));
