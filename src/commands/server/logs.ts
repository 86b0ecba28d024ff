import { existsSync, readFileSync, statSync } from 'node:fs'

import { Flags } from '@oclif/core'

import { countFlag, feedCountFlag } from '../../cli/flags.js'
import { LocalBrokerCommand, portFlag } from '../../cli/local/local-broker-command.js'
import { systemClock } from '../../timers/system-clock.js'

const POLL_MS = 200

export default class ServerLogs extends LocalBrokerCommand {
  static override summary = "Show the local broker's log"
  static override aliases = ['server log']
  static override examples = ['midge server logs --lines 20', 'midge server logs --follow']
  static override flags = {
    lines: countFlag({ char: 'n', summary: 'Start this many lines from the end', default: 100 }),
    follow: Flags.boolean({ char: 'f', summary: 'Keep showing new lines' }),
    count: feedCountFlag,
    port: portFlag,
  }

  private offset = 0

  async run(): Promise<void> {
    const { flags } = await this.parse(ServerLogs)
    const { logFile } = this.folder(flags.port)
    if (!existsSync(logFile)) this.out.status('The local broker has not run yet, so it has no log')
    let lines = this.newLines(logFile)
    lines = lines.slice(Math.max(lines.length - flags.lines, 0))
    if (flags.follow) this.following()

    for (let left = flags.count || Infinity; !this.signal.aborted; lines = this.newLines(logFile)) {
      for (const line of lines.slice(0, left)) this.out.item({ line }, () => this.out.text(line))
      if ((left -= lines.length) <= 0 || !flags.follow) return
      await systemClock.sleep(POLL_MS, this.signal)
    }
  }

  /** The whole lines written since the last call. */
  private newLines(path: string): string[] {
    const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0
    if (size < this.offset) this.offset = 0
    if (size === this.offset) return []
    const added = readFileSync(path).subarray(this.offset)
    const length = added.lastIndexOf('\n') + 1
    this.offset += length
    return added.toString('utf8', 0, length).split('\n').slice(0, -1)
  }
}
