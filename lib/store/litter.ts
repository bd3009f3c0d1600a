/** File managers, indexers, sync programs and file systems leave these names in folders. */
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

/**
 * Returns whether a name is one that the system leaves in folders. A user's file may have it too.
 */
export function hasLitterName(name: string): boolean {
  return (
    LITTER_PREFIXES.some((start) => name.startsWith(start)) || LITTER_NAMES.has(name.toLowerCase())
  );
}
