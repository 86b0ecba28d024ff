import type { CommandTree } from './command-tree.js'
import type { Connections } from './connections.js'
import type { GlobalFlags } from './global-flags.js'
import type { Io } from './io.js'

/** What one run of one command is given. */
export interface Invocation {
  tree: CommandTree
  io: Io
  /** Shared by the commands of a REPL; whoever made it closes it. */
  connections: Connections
  /** Aborts on Ctrl-C, on a closed pipe, and on the REPL's `stop`. */
  signal: AbortSignal
  /** The REPL's own global flags. */
  inherited?: GlobalFlags
  /** How many REPLs and scripts this command runs inside. */
  replDepth?: number
  /** Called once a command is listening to its feed. A bounded feed ends by itself. */
  onFollowing?: (feed: { bounded: boolean }) => void
  /** Takes an interactive REPL to the context that was just selected, or to none. */
  followSelection?: (context: string | undefined) => void
  /** Hands Ctrl-C to the command, instead of aborting `signal`. Only the REPL needs it. */
  takeInterrupts?: (handler: (() => void) | undefined) => void
  /** Hands the command every signal that would end the process. Only a command that runs another needs it. */
  takeSignals?: (handler: ((signal: NodeJS.Signals) => void) | undefined) => void
  /** Ends the process if something that cannot be cancelled keeps it alive this long. Only completion needs it. */
  limitLingering?: (limitMs: number) => void
}
