import { Flags } from '@oclif/core'

import { BaseCommand } from '../cli/base-command.js'
import { durationFlag, feedCountFlag } from '../cli/flags.js'
import { chunksOf } from '../cli/io.js'
import { byteLines } from '../cli/measure/byte-lines.js'
import { UsageError } from '../failure.js'
import { Debouncer } from '../timers/debounce.js'
import { systemClock } from '../timers/system-clock.js'

export default class Debounce extends BaseCommand {
  static override summary = 'Merge bursts of lines from stdin'
  static override description = `A burst ends when no line has come for --wait. Its last line is printed then, or its first line at once with --leading; with both flags, both. A line that still waits at the end of the input is printed.`
  static override examples = [
    "echo 'saved main.ts' | midge debounce --wait 200ms",
    'midge debounce --wait 1s --leading --max-wait 10s < report.txt',
  ]
  static override flags = {
    wait: durationFlag({ summary: 'The silence that ends a burst', required: true, min: 0.001 }),
    leading: Flags.boolean({ summary: 'Print the first line of each burst' }),
    trailing: Flags.boolean({ summary: 'Print the last line of each burst; the default' }),
    'max-wait': durationFlag({ summary: 'Print a line at least this often during a burst', min: 0.001 }),
    count: feedCountFlag,
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(Debounce)
    const { out, io } = this
    if (!io.stdin)
      throw new UsageError('debounce reads stdin, and the REPL has none', 'Use sub --debounce for messages.')
    const enough = new AbortController()
    let printed = 0
    const print = (line: Buffer): void => {
      if (enough.signal.aborted) return
      if (out.json) out.item({ line: line.toString().replace(/\r?\n$/, '') })
      else out.bytes(line)
      if (++printed === flags.count) enough.abort()
    }
    const { wait: waitMs, 'max-wait': maxWaitMs, leading, trailing } = flags
    const debouncer = new Debouncer(systemClock, { waitMs, maxWaitMs, leading, trailing: trailing || !leading }, print)
    try {
      for await (const lines of byteLines(chunksOf(io.stdin, AbortSignal.any([this.signal, enough.signal])))) {
        for (const line of lines) debouncer.push(line)
        await out.drained()
      }
    } finally {
      debouncer.flush()
    }
  }
}
