import type { Command } from '@oclif/core'

/** Each command's module, by its id. The build fills this in from the files under src/commands. */
export const COMMAND_MODULES: Record<string, () => Promise<{ default: Command.Class }>> = {}
