// Apollo Server with RESTDataSource, as its guide to fetching from REST shows.

import { RESTDataSource } from "@apollo/datasource-rest";
import { ApolloServer } from "@apollo/server";
import { startStandaloneServer } from "@apollo/server/standalone";

import { port, providers, resolvers, typeDefs } from "./graph.js";

class ProviderApi extends RESTDataSource {
  constructor({ url, key }, cache) {
    super({ cache });
    this.baseURL = `${url}/`;
    this.key = key;
  }

  willSendRequest(_path, request) {
    request.headers.authorization = `Bearer ${this.key}`;
  }

  read(path, params) {
    return this.get(path, { params });
  }
}

const server = new ApolloServer({ typeDefs, resolvers });

await startStandaloneServer(server, {
  listen: { host: "127.0.0.1", port },
  context: async () => ({
    mollie: new ProviderApi(providers.mollie, server.cache),
    vatly: new ProviderApi(providers.vatly, server.cache),
  }),
});
