/** A user's program, which must compile against the published types. */
export const WITH_WEB_APIS = `
import * as s from "seekcrypt";

export async function giveAway(file: s.AesStream, old: s.SalmonStream, cipher: s.MyAES) {
  const key = s.generateKey();
  const plaintext = await s.decrypt(await s.encrypt("a", { key }), { key });
  new Response(plaintext);
  new Response(await file.readAt(0, 1));
  await crypto.subtle.digest("SHA-256", plaintext.subarray(1));
  await crypto.subtle.importKey("raw", key, "AES-GCM", false, ["encrypt"]);
  new Blob([
    plaintext, await s.encrypt("a", { key }), s.parseKey("a"), await s.readKeyFile("a"),
    await s.exportFileKey("a", { key }), new s.MemoryStream().toArray(), s.concat(key),
    file.getKey(), file.getHashKey()!, await file.getNonce(), await file.getCounter(),
    old.getKey(), old.getHashKey()!, await old.getNonce(), await old.getCounter(),
    file.getTransformer().getCounter(), cipher.flush(), cipher.stripEncryptionHeader(key),
    (await file.asWebStream().getReader().read()).value!,
    (await new s.AesGcmDecryptionStream({ key }).readable.getReader().read()).value!,
  ]);
  file.asWebStream().pipeThrough(new CompressionStream("gzip"));
  // @ts-expect-error it is still no string
  plaintext.toUpperCase();
  return s.AesStream.open(new File([plaintext], "a"), { key, mode: 0o600 });
}

export async function usePlainBuffers(plain: Buffer, key = s.generateKey()): Promise<Buffer> {
  let data = await s.decrypt(plain, { key });
  data = plain;
  await usePlainBuffers(data, plain);
  await Promise.all([plain].map(s.createKey));
  const stream: ReadableStream<Uint8Array> = new s.MemoryStream().asWebStream();
  return data;
}

export class Counting extends s.MemoryStream {
  override readAt(position: number, length: number): Promise<Buffer> {
    return super.readAt(position, length);
  }
}

enum Origin { Begin, Current, End }
interface Salmons {
  canRead(): Promise<boolean>;
  getLength(): Promise<number>;
  setPosition(value: number): Promise<void>;
  seek(offset: number, origin: Origin): Promise<number>;
  read(buffer: Uint8Array, offset: number, count: number): Promise<number>;
}

export class OwnCursor extends s.RandomAccessStream {
  declare readAt: s.RandomAccessStream["readAt"];
  async getLength() { return 0; }
  override async read(buffer: Uint8Array, offset: number, count: number) { return -1; }
  override async seek(offset: number, origin: s.SeekOrigin) { return offset; }
}

export async function port(base: Salmons, key: Uint8Array) {
  const stream = new s.AesStream(key, null, s.EncryptionMode.Decrypt, base);
  await stream.copyTo(new OwnCursor(), (position, length) => position / length);
  return new s.MyAES(true, [1, 2, 3, 4]);
}
`;
