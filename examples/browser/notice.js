const notice = document.querySelector("[role=alert]");

/** Shows a message, unless one is showing already. The first error is the cause of later ones. */
export function showError(message) {
  notice.textContent ||= message;
}

export function clearError() {
  notice.textContent = "";
}
