import { SecurityError, withAdvice } from "../../common/errors.js";
import { hintFor } from "../../keys/password.js";

/**
 * Returns the error for a wrong password of a lenc folder or a Salmon vault. If the password shows
 * a likely mistake, such as a trailing space, the message says so.
 */
export function wrongPassword(password: string, problem: string): SecurityError {
  const message = [problem, hintFor(password)].filter(Boolean).join(" ");
  return withAdvice(new SecurityError("ERR_WRONG_KEY", message), { hopeless: true });
}
