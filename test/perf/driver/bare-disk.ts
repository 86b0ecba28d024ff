// What the disk under the servers' folders does with no server in the way.
import { closeSync, fdatasyncSync, openSync, rmSync, writeSync } from 'node:fs'
import { join } from 'node:path'

import { scratchFolder } from '../../support/scratch.js'

/** Writes and syncs `count` times, one after the other in a new file. Returns how many a second. */
export function syncedWrites(size, count, { isAllocated = false } = {}) {
  const path = join(scratchFolder(), 'bare')
  const file = openSync(path, 'w')
  const bytes = Buffer.alloc(size, 'x')
  // Spares each sync the recording of a new size, as the store does for small writes.
  if (isAllocated) for (let index = 0; index < count; index++) writeSync(file, bytes)
  fdatasyncSync(file)
  const startedAtMs = performance.now()
  for (let index = 0; index < count; index++) {
    writeSync(file, bytes, 0, size, index * size)
    fdatasyncSync(file)
  }
  const seconds = (performance.now() - startedAtMs) / 1000
  closeSync(file)
  rmSync(path)
  return count / seconds
}
