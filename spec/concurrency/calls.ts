import assert from "node:assert/strict";
import { once } from "node:events";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { MemoryStream, SeekOrigin } from "../../lib";
import { rangeResponse, sendRange } from "../../lib/http";
import { split } from "../support/data";
import { begin } from "../support/http";
import { overlap } from "./content";

// Each function is one step of a script. It yields the description of a call, and is resumed when
// that call's rivals are done. With none, it is resumed in the same tick.

const SHARED = { autoClose: false };
const UNREAD = 0x5a;

const rangeOf = (from, count) => ({ from, to: from + count });
const endOf = ({ content }) => ({ from: content.length, to: Infinity });

async function drain(source, take, stopsEarly) {
  for await (const piece of source) {
    take(piece);
    if (stopsEarly) return;
  }
}

function* readAt(caller, { at, size }) {
  yield {};
  caller.startRead(`readAt(${at}, ${size})`, rangeOf(at, size), {}, (take) =>
    caller.stream.readAt(at, size).then(take),
  );
}

const readAdapter = (method) =>
  function* (caller, { at, size, variant }) {
    const atCursor = variant % 3 === 0;
    const stopsEarly = variant % 4 === 1;
    yield { inOrder: atCursor };
    const range = rangeOf(atCursor ? caller.cursor : at, size);
    const options = { ...SHARED, start: atCursor ? undefined : at, end: range.to - 1 };
    const label = `${method} of ${range.from} to ${range.to}`;
    caller.startRead(label, range, { isAdapter: true, stopsEarly }, (take) =>
      drain(caller.stream[method](options), take, stopsEarly),
    );
  };

/** @param ask Resolves to the body, and to a promise that the server's side is done. */
const request = (name, ask) =>
  function* (caller, { at, size, variant }, world) {
    const range = { from: at, to: Math.min(at + size, caller.content.length) };
    if (range.from >= range.to) return;
    // An answer states its length first, so its range must not be cut off meanwhile.
    const call = { range, isAdapter: true, stopsEarly: variant % 4 === 1 };
    yield call;
    const header = `bytes=${range.from}-${range.to - 1}`;
    caller.startRead(`${name} of ${header}`, range, call, async (take) => {
      let cause;
      const options = { ...SHARED, onError: (error) => (cause = error) };
      try {
        const { status, body } = await ask(caller.stream, header, options, world);
        await drain(body, status === 206 ? take : () => {}, call.stopsEarly);
        assert.equal(status, 206);
      } catch (error) {
        throw cause ?? error;
      }
    });
  };

async function askSendRange(stream, range, options, { route }) {
  const url = route((req, res) => sendRange(req, res, stream, options));
  const [response] = await once(begin(url, { range }), "response");
  // A socket's pieces may share their memory.
  return { status: response.statusCode, body: response.map((piece) => Buffer.from(piece)) };
}

async function askRangeResponse(stream, range, options) {
  return rangeResponse(new Request("http://localhost/", { headers: { range } }), stream, options);
}

function* read(caller, { size }) {
  const range = rangeOf(caller.cursor, size);
  const call = { range, inOrder: true };
  yield call;
  const expected = caller.content.slice(range.from, range.to);
  if (!overlap(range, caller.damage)) caller.cursor += expected.length;
  caller.start(`read of ${size} at ${range.from}`, call, async () => {
    const buffer = Buffer.alloc(size, UNREAD);
    const [{ value, reason }] = await Promise.allSettled([caller.stream.read(buffer)]);
    const count = reason ? buffer.findLastIndex((byte) => byte !== UNREAD) + 1 : expected.length;
    const filled = Buffer.alloc(size, UNREAD);
    expected.copy(filled, 0, 0, count);
    assert(buffer.equals(filled), "Got wrong bytes");
    caller.buffers.reuse(buffer);
    caller.assertDamageMet(range, count, reason);
    if (!reason) assert.equal(value, count || -1);
  });
}

function* copyTo(caller, step, world) {
  yield* seek(caller, { at: Math.max(step.at, caller.content.length - 12 * world.chunkSize) });
  const range = { from: caller.cursor, to: Infinity };
  const call = { range, inOrder: true };
  yield call;
  const expected = caller.content.slice(range.from, range.to);
  caller.start(`copyTo from ${range.from}`, call, async () => {
    const target = new MemoryStream();
    const pieceSize = Math.max(step.size, Math.floor(world.chunkSize / 3));
    const [{ reason }] = await Promise.allSettled([caller.stream.copyTo(target, pieceSize)]);
    const copy = target.toArray();
    assert(copy.equals(reason ? expected.subarray(0, copy.length) : expected), "Got wrong bytes");
    caller.assertDamageMet(range, copy.length, reason);
  });
  // Where a failed copy leaves the cursor depends on its pieces, so this seek is from the start.
  if (overlap(range, caller.damage)) yield* seek(caller, { at: step.at });
  else caller.cursor += expected.length;
}

/** A cursor call that resolves to a number. */
function* query(caller, method, given, expected, range) {
  const call = { inOrder: true, ...(range && { range }) };
  yield call;
  caller.start(`${method}(${given})`, call, async () => {
    assert.equal(await caller.stream[method](...given), expected);
  });
}

function* seek(caller, { at, variant = 0 }) {
  const { length } = caller.content;
  if (variant % 3 === 1) {
    yield* query(caller, "seek", [at - caller.cursor, SeekOrigin.Current], at);
  } else if (variant % 3 === 2 && at <= length) {
    yield* query(caller, "seek", [length - at, SeekOrigin.End], at, endOf(caller));
  } else yield* query(caller, "seek", [at], at);
  caller.cursor = at;
}

/** @param send Makes the call. */
function* change(caller, label, at, size, kind, world, send) {
  const written = rangeOf(at, size);
  const range = caller.reachOf(written.from, written.to);
  if (overlap(range, caller.damage) || written.to > world.capacity) return false;
  const call = { ...kind, range, changes: true, written: world.fillsGaps ? written : undefined };
  yield call;
  const expected = world.noise(size);
  caller.start(`${label} of ${size} at ${at}`, call, async () => {
    const data = Buffer.alloc(size, expected);
    await send(data);
    assert(data.equals(expected), "The data was changed or freed");
    caller.buffers.reuse(data);
  });
  caller.content.write(at, expected);
  return true;
}

function* writeAt(caller, { at: wanted, size }, world) {
  const at = world.nearestWritable(wanted, caller.content.length);
  yield* change(caller, "writeAt", at, size, {}, world, (data) => caller.stream.writeAt(at, data));
}

const cursorWrite = (label, kind, send) =>
  function* (caller, { size }, world) {
    const at = world.nearestWritable(caller.cursor, caller.content.length);
    if (at !== caller.cursor) yield* seek(caller, { at });
    const sendTo = (data) => send(caller.stream, data);
    if (yield* change(caller, label, at, size, kind, world, sendTo)) caller.cursor += size;
  };

function pipeTo(stream, data) {
  const pieces = split(data, () => Math.ceil(data.length / 3));
  return pipeline(Readable.from(pieces), stream.asWriteStream(SHARED));
}

function* setLength(caller, { at, size, variant }, world) {
  const { length: old } = caller.content;
  // Mostly near the end, so that the file stays larger than the caches.
  const near = variant % 2 ? old + size : Math.max(0, old - size);
  const length = Math.max(variant % 8 === 0 ? at : near, world.shrinks ? 0 : old);
  const range = { from: Math.min(length, old), to: Infinity };
  if (overlap(range, caller.damage) || length > world.capacity) return;
  const call = { range, changes: true, inOrder: true };
  yield call;
  caller.start(`setLength(${length})`, call, () => caller.stream.setLength(length));
  caller.content.setLength(length);
}

function* flush(caller) {
  const call = { inOrder: true };
  yield call;
  const oldest = caller.oldestVersion((other) => !other.inOrder);
  caller.start("flush", call, async () => {
    await caller.stream.flush();
    caller.committed = { oldest, newest: caller.content.version };
  });
}

/** The same call in many chunks at once: more of them than a cache holds. */
const inManyChunks = (call, count) =>
  function* (caller, { at, size, variant }, world) {
    const { chunkSize, chunks } = world;
    for (let i = 0; i < Math.min(count, chunks); i++) {
      // Some lie across a chunk's edge, which is another path through the cache.
      const start = i % 4 < variant % 5 ? at - (at % chunkSize) + chunkSize - 1 : at;
      const step = {
        at: (start + 7 * i * chunkSize) % (chunks * chunkSize),
        size: 2 + (size % 99),
      };
      yield* call(caller, step, world);
    }
  };

/** Each has its weight in a script. */
export const READS = {
  readAt: [12, readAt],
  readMany: [3, inManyChunks(readAt, 24)],
  read: [4, read],
  seek: [3, seek],
  getPosition: [1, (caller) => query(caller, "getPosition", [], caller.cursor)],
  getLength: [1, (caller) => query(caller, "getLength", [], caller.content.length, endOf(caller))],
  copyTo: [1, copyTo],
  asReadStream: [2, readAdapter("asReadStream")],
  asWebStream: [1, readAdapter("asWebStream")],
  sendRange: [2, request("sendRange", askSendRange)],
  rangeResponse: [1, request("rangeResponse", askRangeResponse)],
};

export const CHANGES = {
  writeAt: [12, writeAt],
  writeMany: [1, inManyChunks(writeAt, 72)],
  write: [4, cursorWrite("write", { inOrder: true }, (stream, data) => stream.write(data))],
  asWriteStream: [1, cursorWrite("asWriteStream", { holdsCursor: true }, pipeTo)],
  setLength: [3, setLength],
  flush: [2, flush],
};
