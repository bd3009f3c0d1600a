import { encryptedView } from "seekcrypt/web";
import { defaultOptions, Upload } from "tus-js-client";

const PART_SIZE = 4 * 1024 * 1024;

/** Encrypts a file part by part as tus uploads it, and resolves to the URL of the upload. */
export async function uploadEncrypted(file, key, onProgress) {
  const view = await encryptedView(file, { key });
  // tus reads from this source in place of the file, so it only ever gets ciphertext.
  const source = {
    size: view.size,
    slice: async (start, end) => ({
      value: new Blob([await view.readAt(start, end - start)]),
      done: end >= view.size,
    }),
    close() {},
  };
  return new Promise((resolve, reject) => {
    const upload = new Upload(view, {
      endpoint: new URL("uploads", location.href).href,
      fileReader: { openFile: async () => source },
      chunkSize: PART_SIZE,
      // By default, tus would note the upload in localStorage, although its key is not kept.
      storeFingerprintForResuming: false,
      onProgress,
      onShouldRetry: (error) => !isSourceChanged(error) && defaultOptions.onShouldRetry(error),
      onError: (error) => reject(new Error(explain(error), { cause: error })),
      onSuccess: () => resolve(upload.url),
    });
    upload.start();
  });
}

const isSourceChanged = (error) => error.causingError?.code === "ERR_SOURCE_CHANGED";

/** Turns an error from tus, which lists the whole request, into a message for the user. */
function explain(error) {
  if (isSourceChanged(error)) return "The file changed during the upload. Choose it again.";
  const answer = error.originalResponse;
  if (!answer) return "The upload failed. Check your connection, and choose the file again.";
  return `The server refused the upload: ${answer.getBody() || `status ${answer.getStatus()}`}`;
}
