export { openFolder } from "./open-folder.js";
export type { EncryptedFolder, FolderFileHandle, OpenFolderOptions } from "./types.js";
