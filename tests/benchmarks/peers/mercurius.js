// Mercurius with graphql-jit, and a pool of undici connections to each provider.

import Fastify from "fastify";
import mercurius from "mercurius";
import { Pool } from "undici";

import { port, providers, resolvers, typeDefs } from "./graph.js";

function providerApi({ url, key }) {
  const { origin, pathname } = new URL(url);
  const pool = new Pool(origin);
  const headers = { authorization: `Bearer ${key}` };
  return {
    async read(path, query) {
      const reply = await pool.request({ method: "GET", path: `${pathname}/${path}`, query, headers });
      const body = await reply.body.json();
      if (reply.statusCode !== 200) throw new Error(`HTTP ${reply.statusCode} from ${path}`);
      return body;
    },
  };
}

const mollie = providerApi(providers.mollie);
const vatly = providerApi(providers.vatly);

const app = Fastify();
app.register(mercurius, { schema: typeDefs, resolvers, jit: 1, context: () => ({ mollie, vatly }) });
await app.listen({ host: "127.0.0.1", port });
