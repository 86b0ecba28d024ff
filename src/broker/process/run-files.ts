import { renameSync, rmSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'

import { messageOf } from '../../failure.js'
import type { ProcessSettings } from '../config/server.js'

/** The pid file and the ports file, which exist for as long as the server runs. */
export class RunFiles {
  private paths: string[] = []

  write(ports: Record<string, string[] | undefined>, { pidFile, portsFileDir }: ProcessSettings): void {
    const portsFile = portsFileDir && join(portsFileDir, `${startedAs()}_${process.pid}.ports`)
    const stale = this.paths.filter((path) => path !== pidFile && path !== portsFile)
    try {
      if (pidFile) {
        writeFileSync(pidFile, String(process.pid))
        this.paths.push(pidFile)
      }
      if (portsFile) {
        // Whoever polls for it must never read half.
        writeFileSync(`${portsFile}.tmp`, JSON.stringify(ports))
        renameSync(`${portsFile}.tmp`, portsFile)
        this.paths.push(portsFile)
      }
    } catch (error) {
      throw new Error(`Cannot write the pid or ports file: ${messageOf(error)}`, { cause: error })
    }
    for (const path of stale) rmSync(path, { force: true })
    this.paths = [...new Set(this.paths)].filter((path) => !stale.includes(path))
  }

  remove(): void {
    for (const path of this.paths.splice(0)) rmSync(path, { force: true })
  }
}

/** A link named nats-server gives the name that tools written for nats-server look for. */
function startedAs(): string {
  const name = basename(process.argv[1] ?? '')
  return name === '' || name.endsWith('.js') ? 'midge-server' : name
}
