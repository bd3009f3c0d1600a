interface ContentRange {
  /** This is missing in a 416 response, whose header states only the total. */
  start?: number;
  /** This is the offset just after the last byte. */
  end?: number;
  total: number;
}

/** Parses a Content-Range. It returns undefined unless the range is consistent and has a total. */
export function parseContentRange(header: string | null): ContentRange | undefined {
  const match = /^bytes +(?:(\d{1,16})-(\d{1,16})|\*)\/(\d{1,16})$/i.exec(header ?? "");
  const total = Number(match?.[3]);
  if (!match || !Number.isSafeInteger(total)) return undefined;
  if (match[1] === undefined) return { total };
  const [start, end] = [Number(match[1]), Number(match[2]) + 1];
  return start < end && end <= total ? { start, end, total } : undefined;
}

/** Returns the wait that a `Retry-After` header asks for, in milliseconds. */
export function parseRetryAfter(header: string | null): number | undefined {
  if (header === null) return undefined;
  const wait = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}

export function parseContentLength(header: string | null): number | undefined {
  return /^\d{1,15}$/.test(header ?? "") ? Number(header) : undefined;
}

/**
 * Returns whether a `Content-Encoding` means that the body differs from the file. S3 repeats the
 * header as it was uploaded, so `aws-chunked` and some labels that are not encodings are ignored.
 */
export function isEncoded(header: string | null): boolean {
  const harmless = /^\s*(identity|aws-chunked|none|binary|[78]bit|utf-?8)?\s*$/i;
  return !(header ?? "").split(",").every((coding) => harmless.test(coding));
}
