import { decide } from "../../lib/http/decide";

const SECOND = Date.UTC(2020, 0, 10);
const DATE = new Date(SECOND).toUTCString();
const range = "bytes=0-9";

const statusOf = (headers, { etag = '"a"', time = SECOND } = {}) =>
  decide("GET", (name) => headers[name], 100, { etag, lastModified: new Date(time) }).status;

afterEach(() => jest.restoreAllMocks());

describe("If-Range with a date", () => {
  it.each([
    [206, 0],
    [200, 1],
    [200, 999],
    [200, 1000],
    [200, -1],
  ])("gets %i for content from %i ms into that second", (status, offset) => {
    expect(statusOf({ "if-range": DATE, range }, { time: SECOND + offset })).toBe(status);
  });

  it("gets the whole until that second is over", () => {
    jest
      .spyOn(Date, "now")
      .mockReturnValueOnce(SECOND + 999)
      .mockReturnValueOnce(SECOND + 1000);
    expect([0, 1].map(() => statusOf({ "if-range": DATE, range }))).toEqual([200, 206]);
  });
});

it.each([
  [999, 304, 200],
  [1000, 200, 412],
])("the other dates count in whole seconds, %i ms on", (offset, ...statuses) => {
  const names = ["if-modified-since", "if-unmodified-since"];
  expect(names.map((name) => statusOf({ [name]: DATE }, { time: SECOND + offset }))).toEqual(
    statuses,
  );
});

it.each([
  ['"x",\t"a"', '"a"', true],
  ['"a"\t, "x"', '"a"', true],
  [',, "x" ,\t,"a",', '"a"', true],
  ['"x", "a,b"', '"a,b"', true],
  ['"x\\", "a"', '"a"', true],
  ['junk, "a"', '"a"', true],
  [" *\t", '"a"', true],
  ['"x,"a",y"', '"a"', false],
  ['"x", "y"', '", "', false],
  ['junk"a"', '"a"', false],
  ['"a', '"a"', false],
  ['"*"', '"a"', false],
])("the list %j, given the tag %j, matches: %j", (list, etag, matches) => {
  const statuses = ["if-none-match", "if-match"].map((name) =>
    statusOf({ [name]: list }, { etag }),
  );
  expect(statuses).toEqual(matches ? [304, 200] : [200, 412]);
});

it("a list of ranges may have tabs and empty members", () => {
  const header = (name) => (name === "range" ? "bytes=,0-4\t,\t5-9," : undefined);
  expect(decide("GET", header, 100, {})).toEqual({ status: 206, start: 0, end: 10 });
});
