import type { CipherOptions, Settings } from "../formats/settings.js";
import type { Names } from "../jobs/folders/names.js";

/** What every call needs to know of an open folder. */
export interface Folder {
  /** The real path of the folder on the disk. */
  root: string;
  names: Names;
  /** These open the folder's files, and make its new ones. */
  settings: Settings;
  /** The same secret, in the form that `AesStream.open` takes. */
  openOptions: CipherOptions;
  lockTimeout: number;
  /** The folder's files have a second secret that its new files will not get. */
  lacksSecondSecret: boolean;
}
