import { convert } from "./convert.js";
import { decrypt } from "./decrypt.js";
import { encrypt } from "./encrypt.js";
import { info } from "./info.js";
import { keygen } from "./keygen.js";
import { ls } from "./ls.js";
import { rekey } from "./rekey.js";
import { serve } from "./serve-command.js";
import { verify } from "./verify.js";

export const COMMANDS = [keygen, encrypt, decrypt, verify, ls, info, rekey, convert, serve];
