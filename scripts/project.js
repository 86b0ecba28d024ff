import { readdirSync } from 'node:fs'
import { join, relative, sep } from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('..', import.meta.url))

/** Every file below a folder of the project, as sorted paths from the project's root with forward slashes. */
export function filesUnder(folder, skippedFolders = []) {
  return readdirSync(join(root, folder), { withFileTypes: true })
    .filter((entry) => !skippedFolders.includes(entry.name))
    .flatMap((entry) => {
      const path = relative(root, join(root, folder, entry.name)).replaceAll(sep, '/')
      return entry.isDirectory() ? filesUnder(path, skippedFolders) : [path]
    })
    .sort()
}
