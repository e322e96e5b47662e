// Runs a query through Apollo Client's normalised cache, with no type policies, and prints the
// gateway's answer beside what the cache makes of it.
import { createRequire } from "node:module";

const require = createRequire(`${process.cwd()}/`);
const { ApolloClient, HttpLink, InMemoryCache, gql } = require("@apollo/client");

const { url, query, possibleTypes } = JSON.parse(process.argv[2]);
const cache = new InMemoryCache({ possibleTypes });
const client = new ApolloClient({ cache, link: new HttpLink({ uri: url }) });

const { data: answer } = await client.query({ query: gql(query), fetchPolicy: "no-cache" });
cache.writeQuery({ query: gql(query), data: answer });
const cached = cache.readQuery({ query: gql(query) });
console.log(JSON.stringify({ answer, cached, keys: Object.keys(cache.extract()) }));
