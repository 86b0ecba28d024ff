import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { mkdirSync } from 'node:fs'
import { type AddressInfo, createServer, type Socket } from 'node:net'

import type { RestartableBroker } from '../../broker/restartable-broker.js'
import { formatLogLine, type LogSink } from '../../broker/log.js'
import { messageOf } from '../../failure.js'
import type { Clock } from '../../timers/clock.js'
import { formatDuration } from '../../timers/duration.js'
import type { Timer } from '../../timers/scheduler.js'
import { systemClock } from '../../timers/system-clock.js'
import { CLAIM_VERSION, giveUpTurn, type Owner, readClaim, takeTurn } from './claim.js'
import { askOwner, type BrokerStatus, serveCaller } from './control.js'
import type { BrokerFolder } from './folder.js'
import { startBrokerHere } from './library.js'
import { appendToLog } from './log-file.js'

/** Generous, since the owner may be recovering a large store. */
export const OWNER_LIMIT_MS = 120_000
const OWNER_POLL_MS = 20

export interface LocalBrokerOptions {
  folder: BrokerFolder
  idleExitMs?: number
  debug?: boolean
  /** A file for `midge apply`. */
  apply?: string
  /** Also gets each line of the log. */
  echo?: (line: string) => void
  /** Drives the idle exit. */
  clock?: Clock
}

/** The broker that owns a folder: it keeps its data there, answers on a control port, and may leave when idle. */
export class LocalBroker {
  readonly status: BrokerStatus
  readonly stopped: Promise<void>
  private readonly control = createServer((socket) => this.onCaller(socket))
  private readonly callers = new Set<Socket>()
  private readonly owner: Owner = {
    version: CLAIM_VERSION,
    pid: process.pid,
    controlPort: 0,
    id: randomUUID(),
    secret: randomUUID(),
  }
  private readonly idleTimer: Timer
  private turn = 0
  private broker: Promise<RestartableBroker> | undefined
  private markStopped = (): void => {}

  constructor(private readonly options: LocalBrokerOptions) {
    const { clock = systemClock, idleExitMs } = options
    this.status = { state: 'starting', pid: process.pid, clients: 0, started: new Date().toISOString(), idleExitMs }
    this.stopped = new Promise((resolve) => (this.markStopped = resolve))
    this.idleTimer = clock.timer(() => void this.stop(`No client for ${formatDuration(idleExitMs ?? 0)}`))
  }

  /** Resolves once a broker serves the folder: to true if it is this one, and to false if another came first. */
  async start(): Promise<boolean> {
    const { folder, debug, apply } = this.options
    try {
      mkdirSync(folder.path, { recursive: true, mode: 0o700 })
      await once(this.control.listen({ host: '127.0.0.1', port: 0 }), 'listening')
      this.owner.controlPort = (this.control.address() as AddressInfo).port
      if (!(await this.claimFolder())) {
        this.control.close()
        return false
      }
      this.broker = startBrokerHere({
        port: folder.port,
        name: 'local',
        storeDir: folder.storeDir,
        log: this.log,
        debug,
        apply,
      })
      ;(await this.broker).onClientCount((count) => this.onClientCount(count))
    } catch (error) {
      await this.stop(`Cannot start: ${messageOf(error)}`)
      throw error
    }
    if (this.status.state === 'starting') this.status.state = 'running'
    this.onClientCount(0)
    return true
  }

  async stop(reason: string): Promise<void> {
    if (this.status.state === 'stopping' || this.status.state === 'stopped') return this.stopped
    this.status.state = 'stopping'
    this.idleTimer.stop()
    this.log('info', `${reason}; stopping`)
    try {
      await (await this.broker?.catch(() => undefined))?.close()
    } catch (error) {
      this.log('error', `Cannot close cleanly: ${messageOf(error)}`)
    }
    if (this.turn > 0) giveUpTurn(this.options.folder.path, this.turn)
    this.control.close()
    this.status.state = 'stopped'
    this.markStopped()
    // Whoever asked for the stop has its answer by then.
    setImmediate(() => this.callers.forEach((socket) => socket.destroySoon()))
  }

  private async claimFolder(): Promise<boolean> {
    const { path } = this.options.folder
    for (;;) {
      const { turn, owner } = readClaim(path)
      const other = await askOwner(owner, this.options.idleExitMs ? 'status' : 'stay', OWNER_LIMIT_MS)
      if (other?.state === 'running') return false
      if (!other && takeTurn(path, turn + 1, this.owner)) {
        this.turn = turn + 1
        return true
      }
      await systemClock.sleep(OWNER_POLL_MS)
    }
  }

  private onCaller(socket: Socket): void {
    this.callers.add(socket.on('close', () => this.callers.delete(socket)))
    serveCaller(socket, this.owner, (request) => this.handle(request))
  }

  private async handle(request: string): Promise<BrokerStatus> {
    if (request === 'stop') await this.stop('Asked to stop')
    if (request === 'stay') {
      this.status.idleExitMs = undefined
      this.idleTimer.stop()
    }
    return this.status
  }

  private onClientCount(count: number): void {
    const { idleExitMs, state } = this.status
    this.status.clients = count
    if (count === 0 && idleExitMs !== undefined && state === 'running') this.idleTimer.reset(idleExitMs)
    else this.idleTimer.stop()
  }

  private readonly log: LogSink = (level, text) => {
    const line = formatLogLine(level, text, new Date())
    appendToLog(this.options.folder.logFile, line)
    this.options.echo?.(line.trimEnd())
  }
}
