import { once } from 'node:events'

import { Args, Flags } from '@oclif/core'

import { countFlag, feedCountFlag } from '../cli/flags.js'
import { unlessOff } from '../cli/monitor/check-command.js'
import { bodyFormOf, decodeFlags } from '../cli/messaging/encoding.js'
import { MonitorCommand, monitorFlag } from '../cli/monitor/monitor-command.js'
import { intervalFlag } from '../cli/ui/report.js'
import { operatorFor } from '../cli/monitor/top-operator.js'
import { inspectorOf } from '../client/monitor/inspect.js'
import { Observer } from '../client/monitor/observer.js'
import { snapshotData, VIEW_NAMES, type Snapshot, type ViewName } from '../client/monitor/snapshot.js'
import { onlyServer } from '../client/monitor/survey.js'
import { Failure, UsageError } from '../failure.js'
import { isValidSubject } from '../protocol/subject.js'
import { systemClock } from '../timers/system-clock.js'
import { sortColumn } from '../tui/top/listing.js'
import { loadScreen } from '../tui/top/load-screen.js'
import { plainSnapshot } from '../tui/top/plain.js'
import { VIEWS, viewsOnOffer } from '../tui/top/views/index.js'

const NATSCLI_SORTS = new Map([
  ['msgs_to', 'out/s'],
  ['msgs_from', 'in/s'],
  ['bytes_to', 'bytes out/s'],
  ['bytes_from', 'bytes in/s'],
  ['start', 'uptime'],
  ['last', 'idle'],
])

interface Choice {
  view?: ViewName
  sortedBy?: string
  filter?: string
  intervalMs: number
}

export default class Top extends MonitorCommand {
  static override summary = 'Watch servers, clients, streams, consumers and timers on one live screen'
  static override description = `Press ? for the keys. It browses streams, buckets and dead letters; a key that changes something shows its command and asks first. It reads through the system account if it can, through --monitor if that is given, and otherwise shows what the user's own account may see. With --once, --json or a pipe it prints a snapshot instead, with rates taken over one interval.`
  static override examples = [
    'midge top',
    'midge top --once --view consumers',
    'midge top --once --view connections --sort pending --interval 250ms',
    'midge top --json --count 3 --interval 250ms > snapshots.jsonl',
  ]
  static override args = { server: Args.string({ description: 'Only this server, starting with its connections' }) }
  static override flags = {
    view: Flags.option({ options: VIEW_NAMES, summary: 'Start in this view; in a snapshot, print only this one' })(),
    interval: intervalFlag({
      char: 'd',
      summary: 'Time between polls; a bare number is seconds',
      default: 1000,
      defaultHelp: async () => '1s',
    }),
    sort: Flags.string({ summary: "Sort the view by this column's title", helpValue: 'COLUMN' }),
    filter: Flags.string({ summary: 'Show only rows that hold these words', helpValue: 'WORDS' }),
    once: Flags.boolean({ summary: 'Print one plain snapshot', exclusive: ['count'] }),
    count: { ...feedCountFlag, summary: 'Print this many snapshots; 0 for no limit' },
    'max-refresh': countFlag({ char: 'r', min: -1, hidden: true }),
    monitor: monitorFlag,
    conns: countFlag({ char: 'n', summary: 'The most connections to read from each server', default: 10_000, min: 1 }),
    subjects: Flags.string({ summary: 'What the view of subjects listens to', helpValue: 'SUBJECT', default: '>' }),
    ...decodeFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Top)
    if (!isValidSubject(flags.subjects)) throw new UsageError(`--subjects: "${flags.subjects}" is not a subject`)
    const view = flags.view ?? (args.server === undefined ? undefined : 'connections')
    if (flags.sort && !view) throw new UsageError('--sort needs --view')
    const count = flags.count ?? unlessOff(flags['max-refresh'])
    const access = await this.access(flags.monitor, { wantsConnection: true })
    const source = args.server === undefined ? access.source : onlyServer(access.source, args.server)
    const { codec } = await bodyFormOf(flags)
    const observer = new Observer(
      { ...access, source },
      {
        clock: systemClock,
        connectionsMax: flags.conns,
        subjectFilter: flags.subjects,
        eventPrefix: this.destination.jsEventPrefix,
      },
    )
    this.defer(() => observer.close())
    const first = await observer.poll()
    const { filter, interval: intervalMs } = flags
    const choice = {
      view,
      filter,
      intervalMs,
      sortedBy: view && flags.sort && sortColumn(VIEWS[view], first, NATSCLI_SORTS.get(flags.sort) ?? flags.sort),
    }

    const wantsSnapshots = flags.once || count !== undefined || this.out.json || this.io.env.TERM === 'dumb'
    const { terminal } = this.io
    if (wantsSnapshots || !terminal) return this.printSnapshots(observer, choice, count)

    const { runScreen } = await loadScreen(() => import('../tui/top/screen.js'), { colour: this.out.style.level > 0 })
    const backend = {
      poll: (): Promise<Snapshot> => observer.poll(),
      watchSubjects: (wanted: boolean): void => observer.watchSubjects(wanted),
      inspector: inspectorOf(observer, codec),
      operator: operatorFor(this.invocation, this.globals, this.destination),
    }
    await runScreen(terminal, backend, first, { ...choice, clock: systemClock }, this.ending(observer))
  }

  private async printSnapshots(observer: Observer, choice: Choice, count: number | undefined): Promise<void> {
    const { signal, out } = this
    if (count !== undefined) this.following()
    observer.watchSubjects(choice.view === undefined || choice.view === 'subjects')
    for (let left = count === 0 ? Infinity : (count ?? 1); left > 0 && !signal.aborted; left--) {
      await systemClock.sleep(choice.intervalMs, signal)
      const snapshot = await observer.poll()
      const render = (): string => plainSnapshot(snapshot, choice.view ? [choice.view] : viewsOnOffer(snapshot), choice)
      if (count === undefined) out.result(snapshotData(snapshot), render)
      else out.item(snapshotData(snapshot), () => `${render()}\n`)
      await out.drained()
    }
  }

  /** Resolves on Ctrl-C, and fails when the connection has been given up for good. */
  private async ending({ access }: Observer): Promise<void> {
    const { signal } = this
    if (signal.aborted) return
    const closed = access.source.kind === 'monitor' ? undefined : access.api?.nc.closed()
    const cause = await Promise.race([once(signal, 'abort'), ...(closed ? [closed] : [])])
    if (cause instanceof Error)
      throw new Failure(`The server ended the connection: ${cause.message}`, { code: 'connection_lost', cause })
  }
}
