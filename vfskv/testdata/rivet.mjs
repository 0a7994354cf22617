// Runs SQL in @rivetkit/sqlite-vfs, over entries that come and go as JSON.
// Usage: node rivet.mjs PACKAGE_FOLDER SQL [WRITES]. It stops dead after that many writes.
import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";

const [folder, sql, writes = Infinity] = process.argv.slice(2);
const entry = createRequire(folder + "/").resolve("@rivetkit/sqlite-vfs").replace(/\.cjs$/, ".js");
const { SqliteVfs } = await import(entry);

const store = new Map(JSON.parse(readFileSync(0)).entries.map((e) => [e.key, e.value]));
const hex = (key) => Buffer.from(key).toString("hex");
const get = (key) => (store.has(hex(key)) ? new Uint8Array(Buffer.from(store.get(hex(key)), "base64")) : null);

function finish(rows) {
  writeFileSync(3, JSON.stringify({ rows, entries: [...store].map(([key, value]) => ({ key, value })) }));
  process.exit(0);
}

let left = Number(writes);
async function write(puts, deletes) {
  if (left-- <= 0) finish(null);
  for (const [key, value] of puts) store.set(hex(key), Buffer.from(value).toString("base64"));
  for (const key of deletes) store.delete(hex(key));
}

const db = await new SqliteVfs().open("actor.db", {
  get: async (key) => get(key),
  getBatch: async (keys) => keys.map(get),
  put: (key, value) => write([[key, value]], []),
  putBatch: (entries) => write(entries, []),
  deleteBatch: (keys) => write([], keys),
});
const { rows } = await db.query(sql);
await db.close();
finish(rows);
