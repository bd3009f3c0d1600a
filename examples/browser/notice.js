const notice = document.querySelector("[role=alert]");
let hasCause = false;

/** Shows an error. Only the first is shown, because it is the cause of any later ones. */
export function showError(message) {
  if (!hasCause) notice.textContent = message;
  hasCause = true;
}

/** Shows a message that names no cause. An error replaces it, whichever of the two comes first. */
export function showFallback(message) {
  if (!hasCause) notice.textContent = message;
}

export function clearError() {
  notice.textContent = "";
  hasCause = false;
}
