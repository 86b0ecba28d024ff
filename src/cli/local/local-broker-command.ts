import { UsageError } from '../../failure.js'
import { msToNs } from '../../timers/duration.js'
import { BaseCommand } from '../base-command.js'
import { countFlag } from '../flags.js'
import { loopbackUrl } from '../home.js'
import type { BrokerStatus } from './control.js'
import { type BrokerFolder, brokerFolder } from './folder.js'

export const portFlag = countFlag({
  char: 'p',
  summary: "The local broker's port; MIDGE_PORT or 4222 unless set",
  min: 1,
  max: 65535,
  helpValue: 'PORT',
})

/** A command about the broker on this machine, whichever server the others talk to. */
export abstract class LocalBrokerCommand extends BaseCommand {
  protected folder(port: number | undefined): BrokerFolder {
    const flag = (['server', 'context', 'embedded'] as const).find(
      (name) => this.globals[name] !== this.invocation.inherited?.[name],
    )
    if (flag)
      throw new UsageError(`This command is about the local broker, so it takes no --${flag}`, 'Choose it with --port.')
    return brokerFolder(this.io.env, port)
  }
}

export function statusDocument(folder: BrokerFolder, status: BrokerStatus | undefined): Record<string, unknown> {
  return {
    running: status !== undefined && status.state !== 'stopped',
    url: loopbackUrl(folder.port),
    pid: status?.pid,
    clients: status?.clients,
    started: status?.started,
    idle_exit_ns: status?.idleExitMs && msToNs(status.idleExitMs),
    store_dir: folder.storeDir,
    log_file: folder.logFile,
  }
}
