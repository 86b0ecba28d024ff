import { messageOf } from '../../../failure.js'
import { Histogram } from '../../histogram.js'
import type { Hand } from '../crew.js'
import type { ClientTask, ThreadCommand, ThreadReport } from '../tasks.js'
import type { RemoteAgent } from './remote-agent.js'
import type { Assignment } from './requests.js'

export type SideName = 'senders' | 'receivers'

/** The clients of one side that one agent runs. To the run they are like a thread of its own. */
export class RemoteHand implements Hand {
  reports: ThreadReport[] = []
  latency = new Histogram()
  failure: string | undefined
  readonly ready: Promise<ThreadReport[]>
  private serial = 0

  constructor(
    readonly agent: RemoteAgent,
    private readonly side: SideName,
    readonly tasks: ClientTask[],
    common: Pick<Assignment, 'checks' | 'clock'>,
    /** When the agents are to obey a command, if they must do so together. */
    private readonly timeFor: (command: ThreadCommand) => number | undefined,
  ) {
    const own = ({ index, quota, publisherId, ...role }: ClientTask & { publisherId?: number }) => ({
      role,
      client: { index, quota, publisherId },
    })
    const assignment = {
      ...common,
      role: own(tasks[0]).role,
      clients: tasks.map((task) => own(task).client),
    } as Assignment
    this.ready = this.take(agent.ask({ type: 'assign', run: agent.run, side, serial: this.serial++, assignment }))
  }

  tell(command: ThreadCommand): Promise<ThreadReport[]> {
    const { agent, side } = this
    if (command.type === 'start') this.latency = new Histogram()
    if (this.failure) return Promise.resolve(this.lastWords())
    const atNs = this.timeFor(command)
    return this.take(agent.ask({ type: 'tell', run: agent.run, side, serial: this.serial++, command, atNs }))
  }

  /** The team releases the agent, which may have another side too. */
  async dismiss(): Promise<void> {}

  private async take(asking: Promise<ThreadReport[]>): Promise<ThreadReport[]> {
    try {
      this.reports = await asking
    } catch (error) {
      this.failure = messageOf(error)
      return this.lastWords()
    }
    for (const { latency } of this.reports) this.latency.add(latency)
    const named = (failure?: string): string | undefined =>
      failure && `On the agent ${this.agent.offer.name}: ${failure}`
    return this.reports.map((report) => ({ ...report, failure: named(report.failure) }))
  }

  /** What it last reported, so that the result still has that. */
  private lastWords(): ThreadReport[] {
    const tallies = this.reports.flatMap((report) => report.tallies)
    return [{ tallies, latency: [], done: true, failure: this.failure, busyMs: 0, oversleptMs: 0 }]
  }
}
