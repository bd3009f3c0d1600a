/** What file managers, indexers, sync programs and file systems leave in any folder that they touch. */
const LITTER_NAMES = new Set(
  [
    ...[".DS_Store", ".localized", "Icon\r", ".VolumeIcon.icns", ".apdisk", ".AppleDouble"],
    ...[".Spotlight-V100", ".fseventsd", ".Trashes", ".TemporaryItems", "__MACOSX"],
    ...["Thumbs.db", "ehthumbs.db", "desktop.ini", "$RECYCLE.BIN", "System Volume Information"],
    ...[".directory", "lost+found", "@eaDir"],
    ...[".stfolder", ".stignore", ".stversions"],
  ].map((name) => name.toLowerCase()),
);
const LITTER_PREFIXES = ["._", ".syncthing.", "~syncthing~", ".dropbox"];

/** Whether a file or folder of this name is likely the system's. Only its content can tell. */
export function hasLitterName(name: string): boolean {
  return (
    LITTER_PREFIXES.some((start) => name.startsWith(start)) || LITTER_NAMES.has(name.toLowerCase())
  );
}
