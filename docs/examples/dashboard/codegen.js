// Checks src/operations.graphql against the schema, and writes it out as typed documents.
import { readFileSync, writeFileSync } from "node:fs";
import { codegen } from "@graphql-codegen/core";
import * as documents from "@graphql-codegen/typed-document-node";
import * as operations from "@graphql-codegen/typescript-operations";
import { parse } from "graphql";

const read = (path) => parse(readFileSync(path, "utf8"));
const filename = "src/generated.ts";

const code = await codegen({
  filename,
  schema: read("../../../schema.graphql"),
  documents: [{ document: read("src/operations.graphql") }],
  pluginMap: { operations, documents },
  plugins: [{ operations: {} }, { documents: {} }],
  config: {
    scalars: { Date: "string", DateTime: "string", Decimal: "string", JSON: "unknown" },
    nonOptionalTypename: true,
    skipTypeNameForRoot: true,
    useTypeImports: true,
  },
});
writeFileSync(filename, code);
