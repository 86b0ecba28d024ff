import { Args } from '@oclif/core'

import { askServices, type ServiceInstance } from '../../client/services.js'
import { UsageError } from '../../failure.js'
import { ClientCommand } from '../client-command.js'

export const anyServiceArgs = { service: Args.string({ description: 'Only this service' }) }

export const oneServiceArgs = {
  service: Args.string({ required: true, description: "The service's name" }),
  id: Args.string({ description: 'Only this instance' }),
}

export function checkServiceNames(args: { service?: string; id?: string }): void {
  const wrong = [args.service, args.id].find((name) => name !== undefined && !/^[^\s.*>]+$/.test(name))
  if (wrong !== undefined) throw new UsageError(`"${wrong}" cannot name a service or an instance`)
}

export abstract class ServiceCommand extends ClientCommand {
  protected async instances(
    verb: 'PING' | 'INFO' | 'STATS',
    args: { service?: string; id?: string },
  ): Promise<ServiceInstance[]> {
    checkServiceNames(args)
    return askServices(await this.connect(), this.destination.target, verb, args)
  }
}
