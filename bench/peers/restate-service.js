// The SDK needs this, and Node 20 lacks it.
Promise.withResolvers ??= () => {
  const parts = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
};
const restate = await import('@restatedev/restate-sdk');

const counter = restate.object({
  name: 'counter',
  handlers: {
    async add(context) {
      const count = ((await context.get('count')) ?? 0) + 1;
      context.set('count', count);
      return count;
    },
    // A shared handler does not queue behind the writes.
    get: restate.handlers.object.shared(async (context) => (await context.get('count')) ?? 0),
  },
});

console.log(JSON.stringify({ port: await restate.serve({ services: [counter], port: 9080 }) }));
