import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

/** The path of something that `npm run peers` installs, such as `bin/nats`. A missing peer fails the test. */
export function peerPath(relativePath) {
  const path = fileURLToPath(new URL(`../interop/peers/installed/${relativePath}`, import.meta.url))
  if (!existsSync(path)) throw new Error(`The peer ${relativePath} is not installed. Run: npm run peers`)
  return path
}
