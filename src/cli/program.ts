// The CLI's bundle: `main` for bin/run.js, and the rest for the manifest's script and the tests.
import type { Command } from '@oclif/core'

import { COMMAND_MODULES } from './command-modules.js'

export { loadCommandTree } from './command-tree.js'
export { Connections } from './connections.js'
export { globalFlagRows, usageOf } from './help.js'
export { main } from './main.js'
export { runCommandLine } from './run.js'
export { TOPICS } from './topics.js'

export async function loadEveryCommand(): Promise<Record<string, Command.Class>> {
  const entries = Object.entries(COMMAND_MODULES).map(async ([id, load]) => [id, (await load()).default])
  return Object.fromEntries(await Promise.all(entries))
}
