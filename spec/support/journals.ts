import { encodeHeader, encodeRecord } from "../../lib/store/journal/records";

/** The bytes of a whole journal. */
export function encodeJournal(header, records) {
  const encoded = records.flatMap((record, slot) => encodeRecord(header, slot, record));
  return Buffer.concat([encodeHeader(header), ...encoded]);
}
