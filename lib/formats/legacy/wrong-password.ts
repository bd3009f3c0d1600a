import { SecurityError, withAdvice } from "../../common/errors.js";
import { hintFor } from "../../keys/password.js";

/** For a whole vault, where the usual advice on a file's slots would lead nowhere. */
export function wrongPassword(password: string, problem: string): SecurityError {
  const message = [problem, hintFor(password)].filter(Boolean).join(" ");
  return withAdvice(new SecurityError("ERR_WRONG_KEY", message), { hopeless: true });
}
