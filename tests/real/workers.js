// Worker threads, the thread pool, and a child process.
const { Worker, isMainThread, parentPort } = require("worker_threads");
const { promisify } = require("util");

async function main() {
  const counts = await Promise.all([1, 2, 3].map(() => new Promise((done) => new Worker(__filename).on("message", done))));
  const packed = await promisify(require("zlib").gzip)(Buffer.alloc(1e6));
  const key = await promisify(require("crypto").pbkdf2)("a", "b", 1000, 8, "sha1");
  console.log(counts, packed.length, key.toString("hex"), require("child_process").execSync("echo x").length);
}

if (isMainThread) main();
else parentPort.postMessage(Array.from({ length: 3e5 }, (_, i) => ({ i })).length);
