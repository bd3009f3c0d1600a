import { sealedLayout } from "../../../lib/formats/sealed/header";
import { PLAIN_NAMES, SUFFIXED_NAMES } from "../../../lib/jobs/folders/names";
import { planFolderJob } from "../../../lib/jobs/folders/plan";
import { onPosix } from "../../support/platform";

const layout = sealedLayout();
const failure = new Error("unreadable");

/** A listing from an object: a key that ends in "/" is a folder, and "." has a folder's own fields. */
function listing(path, tree, names, name = "") {
  const base = { mode: 0o600, mtimeMs: 1000, atimeMs: 0, hasCarriedTime: true, children: [] };
  const { ".": own, ...content } = tree;
  const children = Object.entries(content).map(([key, fields]) => {
    if (key.endsWith("/"))
      return listing(`${path}/${key.slice(0, -1)}`, fields, names, key.slice(0, -1));
    const isSealed = names === SUFFIXED_NAMES;
    const header = isSealed && { layout, secondSecret: "none", size: layout.storedSizeOf(4) };
    const file = { ...base, path: `${path}/${key}`, name: key, kind: "file", size: 4, ...header };
    return { ...file, plainName: key.replace(/\.enc$/, ""), ...fields };
  });
  const place = { path, name, plainName: name, ...(name === "" && { realPath: path }) };
  return { ...base, ...place, kind: "folder", children, ...own };
}

function plan(source, target, rules, [from, to] = [PLAIN_NAMES, SUFFIXED_NAMES]) {
  const root = target && listing("/v", target, to);
  const all = { names: to, isEncrypted: to === SUFFIXED_NAMES, ...rules };
  return planFolderJob(listing("/d", source, from), { path: "/v", realPath: "/v", root }, all)
    .filter(({ kind, existing }) => kind !== "folder" || !existing)
    .map(({ kind, notice, path, target, file, waitsForDeleting, lookAlike }) =>
      [
        notice ?? kind,
        path ?? target?.path ?? file,
        waitsForDeleting && "last",
        lookAlike && "in turn",
      ]
        .filter(Boolean)
        .join(" "),
    );
}

const update = { update: true };
const mirror = { update: true, delete: true };
const a = { a: {} };
const stored = (fields) => ({ "a.enc": fields });
const LEAVE = "leave /v/a.enc";

onPosix.it.each([
  ["a new target", { "s/": a }, undefined, {}, ["folder /v", "folder /v/s", "write /v/s/a.enc"]],
  ["an output that exists", a, stored({}), {}, ["problem /d/a"]],
  ["skipExisting", a, stored({ size: 0 }), { skipExisting: true }, [LEAVE]],
  ["overwrite", a, stored({}), { overwrite: true }, ["write /v/a.enc"]],
  ["no change", a, stored({}), update, [LEAVE]],
  ["another time", a, stored({ mtimeMs: 999 }), update, ["write /v/a.enc"]],
  ["another size", { a: { size: 5 } }, stored({}), update, ["write /v/a.enc"]],
  ["checksum", a, stored({}), { ...update, checksum: true }, ["compare /v/a.enc"]],
  [
    "a rekey's time",
    a,
    stored({ mtimeMs: 9, hasCarriedTime: false }),
    update,
    ["compare /v/a.enc"],
  ],
  [
    "another mode",
    { a: { mode: 0o644 } },
    stored({}),
    { ...update, preserve: true },
    ["amend /v/a.enc"],
  ],
  [
    "a missing recovery key",
    a,
    stored({}),
    { ...update, hasRecoveryKey: true },
    ["amend /v/a.enc"],
  ],
  [
    "a neighbour's second secret",
    { a: {}, b: {} },
    stored({ secondSecret: "other" }),
    update,
    [LEAVE, "write /v/b.enc", "lacksSecondSecret /v/b.enc"],
  ],
  ["a link to a file", a, stored({ kind: "link", error: failure }), mirror, ["problem /d/a"]],
  ["look-alikes", { A: {}, a: {} }, {}, {}, ["write /v/A.enc", "write /v/a.enc in turn"]],
  ["another spelling", { A: {} }, stored({ aliases: ["A.enc"] }), mirror, [LEAVE]],
  [
    "two spellings",
    { A: {}, a: {} },
    stored({ aliases: ["A.enc"] }),
    mirror,
    [LEAVE, "problem /d/A"],
  ],
  ["what has gone", a, { "a.enc": {}, "s/": stored({}) }, update, [LEAVE, "keep /v/s/a.enc"]],
  [
    "deleting",
    a,
    { "a.enc": {}, "s/": { "t/": stored({}) } },
    mirror,
    [LEAVE, "delete /v/s/t/a.enc", "delete /v/s/t", "delete /v/s"],
  ],
  ["an empty source", {}, stored({}), mirror, ["keep /v/a.enc", "problem /d"]],
  ["an empty source, forced", {}, stored({}), { ...mirror, overwrite: true }, ["delete /v/a.enc"]],
  [
    "an unreadable folder",
    { a: {}, "s/": { ".": { error: failure } } },
    { "a.enc": {}, "s.enc": {}, "s/": stored({}) },
    mirror,
    [LEAVE, "problem /d/s", "collision /v/s.enc"],
  ],
  [
    "what is excluded on either side",
    { a: {}, b: { omitted: "excluded" } },
    { "a.enc": {}, "b.enc": {}, "s/": { "c.enc": { omitted: "excluded" } } },
    mirror,
    [LEAVE],
  ],
  [
    "a linked folder",
    { a: {}, "s/": {} },
    { "a.enc": {}, "s/": { ".": { realPath: "/disk" }, "b.enc": {} } },
    mirror,
    [LEAVE, "warning /v/s", "keep /v/s/b.enc", "behindLink /v/s/b.enc"],
  ],
  [
    "a folder that became a file",
    a,
    { "a/": {} },
    mirror,
    ["write /v/a.enc", "collision /v/a.enc", "delete /v/a"],
  ],
])("plans an encryption with %s", (_, source, target, rules, expected) => {
  expect(plan(source, target, rules)).toEqual(expected);
});

onPosix.it.each([
  ["a folder in the way", stored({}), { "a/": {} }, update, ["problem /d/a.enc"]],
  ["a folder to delete", stored({}), { "a/": {} }, mirror, ["write /v/a last", "delete /v/a"]],
  [
    "a file to delete",
    { "a/": stored({}) },
    a,
    mirror,
    ["folder /v/a last", "write /v/a/a last", "delete /v/a"],
  ],
  [
    "a file that the user wrote",
    stored({}),
    { a: {}, b: { hasCarriedTime: false } },
    mirror,
    ["leave /v/a", "keep /v/b", "notOurs /v/b"],
  ],
  [
    "a name that does not decode",
    { "a.enc": {}, junk: { plainName: undefined, error: failure } },
    { a: {}, b: {}, "s/": a },
    mirror,
    [
      "leave /v/a",
      "problem /d/junk",
      "keep /v/b",
      "mayBeRenamed /v/b",
      "keep /v/s/a",
      "mayBeRenamed /v/s/a",
    ],
  ],
  [
    "a file and a folder of one name",
    { "a.b/": {}, "a.b.enc": {} },
    {},
    {},
    [
      "folder /v/a.b",
      expect.stringMatching(/^write \/v\/a \(conflict \w{8}\)\.b$/),
      "problem /d/a.b.enc",
    ],
  ],
])("plans a decryption with %s", (_, source, target, rules, expected) => {
  expect(plan(source, target, rules, [SUFFIXED_NAMES, PLAIN_NAMES])).toEqual(expected);
});
