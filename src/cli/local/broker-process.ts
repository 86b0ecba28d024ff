import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import type { ResultPromise } from 'execa'

import { Failure } from '../../failure.js'
import { systemClock } from '../../timers/system-clock.js'
import { loopbackUrl } from '../home.js'

const START_LIMIT_MS = 60_000
const START_POLL_MS = 10
const LOG_TAIL_LENGTH = 2000

/** A throwaway midge-server in a process of its own. It can be killed and restarted with the same port and data. */
export class BrokerProcess {
  port = -1
  private readonly folder = mkdtempSync(join(tmpdir(), 'midge-embedded-'))
  readonly storeDir = join(this.folder, 'store')
  private child: ResultPromise | undefined

  private constructor(private readonly args: string[]) {}

  static async start(args: string[] = []): Promise<BrokerProcess> {
    const broker = new BrokerProcess(args)
    try {
      await broker.restart()
    } catch (error) {
      await broker.close()
      throw error
    }
    return broker
  }

  get url(): string {
    return loopbackUrl(this.port)
  }

  /** For signals that it outlives, such as SIGSTOP and SIGCONT. */
  signal(name: NodeJS.Signals): void {
    this.child?.kill(name)
  }

  /** Resolves once the process is gone. */
  async stop(name: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    const { child } = this
    this.child = undefined
    child?.kill(name)
    await child
  }

  /** Kills the process if it runs, and resolves once a new one listens. */
  async restart(): Promise<void> {
    await this.stop('SIGKILL')
    const { execaNode } = await import('execa')
    const entry = fileURLToPath(import.meta.resolve('#workers/tethered-server.js'))
    const args = ['-p', String(this.port), '-js', '-sd', this.storeDir, '--ports_file_dir', this.folder, ...this.args]
    // Detached, so that Ctrl-C reaches only the command, which still needs the broker to wind up.
    const child = execaNode(entry, args, {
      nodeOptions: [],
      detached: true,
      reject: false,
      buffer: false,
      stdout: 'ignore',
    })
    this.child = child
    let log = ''
    let hasExited = false
    child.stderr.on('data', (text) => (log = (log + text).slice(-LOG_TAIL_LENGTH)))
    void child.then(() => (hasExited = true))

    const deadlineMs = systemClock.nowMs() + START_LIMIT_MS
    while (!this.readPort(child.pid)) {
      if (hasExited || systemClock.nowMs() > deadlineMs) {
        throw new Failure(`The embedded broker did not start: ${log.trim().split('\n').at(-1)}`, {
          code: 'broker_failed',
        })
      }
      await systemClock.sleep(START_POLL_MS)
    }
  }

  async close(): Promise<void> {
    await this.stop('SIGKILL')
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 })
  }

  private readPort(pid: number | undefined): boolean {
    try {
      const name = readdirSync(this.folder).find((file) => file.endsWith(`${pid}.ports`)) as string
      this.port = Number(new URL(JSON.parse(readFileSync(join(this.folder, name), 'utf8')).nats[0]).port)
      return true
    } catch {
      // The file is not there yet, or not complete.
      return false
    }
  }
}
