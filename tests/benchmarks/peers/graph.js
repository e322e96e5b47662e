// The part of the gateway's graph that the workloads ask for, shared by both Node peers.
// Each peer supplies `context.mollie` and `context.vatly`, with a method `read(path, params)`.

import { parseArgs } from "node:util";

export const port = Number(parseArgs({ options: { port: { type: "string" } } }).values.port);

export const providers = {
  mollie: { url: process.env.MOLLIE_BASE_URL, key: process.env.MOLLIE_API_KEY },
  vatly: { url: process.env.VATLY_BASE_URL, key: process.env.VATLY_API_KEY },
};

export const typeDefs = `
  enum Provider { MOLLIE VATLY }
  type Money { value: String!, currency: String! }
  type Address { name: String, email: String, city: String, country: String }
  type OrderLine { id: ID!, name: String!, quantity: Int!, total: Money!, tax: Money! }
  type Refund { id: ID!, status: String!, createdAt: String!, amount: Money! }
  type Order {
    id: ID!
    provider: Provider!
    number: String
    status: String!
    createdAt: String!
    total: Money!
    paymentMethod: String
    billingAddress: Address
    lines: [OrderLine!]!
    refunds: [Refund!]
  }
  type PageInfo { hasNextPage: Boolean!, endCursor: String }
  type OrderConnection { nodes: [Order!]!, pageInfo: PageInfo! }
  type Query {
    order(id: ID!): Order
    orders(first: Int!, after: String, provider: Provider): OrderConnection
  }
`;

const utc = (time) => time.replace("+00:00", "Z");

function sum(taxes, currency) {
  const cents = taxes.reduce((total, tax) => total + Number(tax.amount.value.replace(".", "")), 0);
  return { value: (cents / 100).toFixed(2), currency };
}

const fromMollie = (order) => ({
  id: `mollie:${order.id}`,
  providerId: order.id,
  provider: "MOLLIE",
  number: order.orderNumber,
  status: order.status.toUpperCase(),
  createdAt: utc(order.createdAt),
  total: order.amount,
  paymentMethod: order.method,
  billingAddress: {
    name: `${order.billingAddress.givenName} ${order.billingAddress.familyName}`,
    email: order.billingAddress.email,
    city: order.billingAddress.city,
    country: order.billingAddress.country,
  },
  lines: order.lines.map((line) => ({
    id: `mollie:${order.id}:${line.id}`,
    name: line.name,
    quantity: line.quantity,
    total: line.totalAmount,
    tax: line.vatAmount,
  })),
});

const fromVatly = (order) => ({
  id: `vatly:${order.id}`,
  providerId: order.id,
  provider: "VATLY",
  number: order.invoiceNumber,
  status: order.status.toUpperCase(),
  createdAt: order.createdAt,
  total: order.total,
  paymentMethod: order.paymentMethod,
  billingAddress: {
    name: order.customerDetails.fullName,
    email: order.customerDetails.email,
    city: order.customerDetails.city,
    country: order.customerDetails.country,
  },
  lines: order.lines.map((line) => ({
    id: `vatly:${order.id}:${line.id}`,
    name: line.description,
    quantity: line.quantity,
    total: line.total,
    tax: sum(line.taxes, line.total.currency),
  })),
});

async function mollieOrders(api, first, after) {
  // Mollie's `from` is inclusive.
  const body = await api.read("orders", after ? { limit: first + 1, from: after } : { limit: first });
  const orders = body._embedded.orders.slice(after ? 1 : 0);
  return { orders: orders.map(fromMollie), more: Boolean(body._links.next) };
}

async function vatlyOrders(api, first, after) {
  const body = await api.read("orders", { limit: first, ...(after && { startingAfter: after }) });
  return { orders: body.data.map(fromVatly), more: Boolean(body.links.next) };
}

export const resolvers = {
  Query: {
    async order(_, { id }, context) {
      const [provider, providerId] = id.split(":");
      const body = await context[provider].read(`orders/${providerId}`);
      return provider === "mollie" ? fromMollie(body) : fromVatly(body);
    },

    async orders(_, { first, after, provider }, { mollie, vatly }) {
      const [afterMollie, afterVatly] = after?.split(",") ?? [];
      const pages = await Promise.all([
        ...(provider === "VATLY" ? [] : [mollieOrders(mollie, first, afterMollie)]),
        ...(provider === "MOLLIE" ? [] : [vatlyOrders(vatly, first, afterVatly)]),
      ]);
      const all = pages.flatMap((page) => page.orders);
      const nodes = all.sort((a, b) => (a.createdAt < b.createdAt ? 1 : -1)).slice(0, first);
      const last = (name) => nodes.findLast((order) => order.provider === name)?.providerId;
      const pageInfo = {
        hasNextPage: all.length > first || pages.some((page) => page.more),
        endCursor: [last("MOLLIE") ?? afterMollie, last("VATLY") ?? afterVatly].join(),
      };
      return { nodes, pageInfo };
    },
  },

  Order: {
    async refunds(order, _, context) {
      const api = context[order.provider.toLowerCase()];
      const body = await api.read(`orders/${order.providerId}/refunds`, { limit: 100 });
      return (body.data ?? body._embedded.refunds).map((refund) => ({
        id: `${order.id}:${refund.id}`,
        status: refund.status.toUpperCase(),
        createdAt: utc(refund.createdAt),
        amount: refund.amount ?? refund.total,
      }));
    },
  },
};
