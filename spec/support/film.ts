import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { succeed } from "./command";

/** Writes film.mp4 into a folder. It repeats the noise of red.mp4, and lime.mp4 for its last fifth. */
export async function makeFilm(folder, minutes) {
  const ffmpeg = (line) => succeed("ffmpeg", ["-v", "error", ...line.split(" ")], { cwd: folder });
  for (const colour of ["red", "lime"]) {
    const picture = `color=${colour}:s=320x240:r=10:d=2,noise=alls=20:allf=t`;
    await ffmpeg(
      `-f lavfi -i ${picture} -c:v libx264 -preset ultrafast -crf 31 -pix_fmt yuv420p ${colour}.mp4`,
    );
  }
  writeFileSync(
    join(folder, "list"),
    "file red.mp4\n".repeat(24 * minutes) + "file lime.mp4\n".repeat(6 * minutes),
  );
  await ffmpeg("-f concat -i list -c copy film.mp4");
}
