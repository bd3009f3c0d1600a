interface ContentRange {
  /** Missing in the `bytes * /length` of a 416. */
  start?: number;
  /** Exclusive. */
  end?: number;
  total: number;
}

/** Undefined unless the header is a consistent byte range with a known total. */
export function parseContentRange(header: string | null): ContentRange | undefined {
  const match = /^bytes +(?:(\d{1,16})-(\d{1,16})|\*)\/(\d{1,16})$/i.exec(header ?? "");
  const total = Number(match?.[3]);
  if (!match || !Number.isSafeInteger(total)) return undefined;
  if (match[1] === undefined) return { total };
  const [start, end] = [Number(match[1]), Number(match[2]) + 1];
  return start < end && end <= total ? { start, end, total } : undefined;
}

/** The wait that a `Retry-After` asks for, in milliseconds. */
export function parseRetryAfter(header: string | null): number | undefined {
  if (header === null) return undefined;
  const wait = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}

export function parseContentLength(header: string | null): number | undefined {
  return /^\d{1,15}$/.test(header ?? "") ? Number(header) : undefined;
}

/**
 * Whether a `Content-Encoding` changes the body. S3 stores the header as it was uploaded, and so
 * repeats `aws-chunked`, which described the upload, and labels that are no codings at all.
 */
export function isEncoded(header: string | null): boolean {
  const harmless = /^\s*(identity|aws-chunked|none|binary|[78]bit|utf-?8)?\s*$/i;
  return !(header ?? "").split(",").every((coding) => harmless.test(coding));
}
