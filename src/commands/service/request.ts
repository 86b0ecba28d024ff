import { Args } from '@oclif/core'

import { RequestingCommand, requestingFlags } from '../../cli/messaging/requesting-command.js'
import { checkServiceNames, oneServiceArgs } from '../../cli/messaging/service-command.js'
import { askServices } from '../../client/services.js'
import { Failure, UsageError } from '../../failure.js'
import { didYouMean } from '../../files/nearest.js'
import { isLiteralSubject, subjectMatches } from '../../protocol/subject.js'

export default class ServiceRequest extends RequestingCommand {
  static override summary = "Send a request to a service's endpoint, by their names"
  static override description = `It finds the endpoint's subject, and then does what req does. For an endpoint with wildcards, give a subject that it takes.`
  static override aliases = ['service req']
  static override examples = ["midge service request greeter hello 'world'"]
  static override args = {
    service: oneServiceArgs.service,
    endpoint: Args.string({ required: true, description: "The endpoint's name, or a subject that it takes" }),
    body: Args.string({ description: 'The message; read from stdin if left out' }),
  }
  static override flags = requestingFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ServiceRequest)
    const { service, endpoint } = args
    checkServiceNames({ service })
    const instances = await askServices(await this.connect(), this.destination.target, 'INFO', { service })
    const endpoints = instances.flatMap((instance) => instance.endpoints ?? [])
    const subjects = [...new Set(endpoints.filter(({ name }) => name === endpoint).map(({ subject }) => subject))]
    if (subjects.length === 0 && endpoints.some(({ subject }) => subjectMatches(subject, endpoint)))
      subjects.push(endpoint)
    if (subjects.length === 0) {
      const names = [...new Set(endpoints.map(({ name }) => name))]
      const nextStep = didYouMean(endpoint, names) ?? `It has: ${names.join(', ') || 'none'}.`
      throw new Failure(`Service ${service} has no endpoint ${endpoint}`, { code: 'endpoint_not_found', nextStep })
    }
    if (subjects.length > 1 || !isLiteralSubject(subjects[0]))
      throw new UsageError(
        `Endpoint ${endpoint} takes ${subjects.join(' and ')}`,
        'Give one subject in place of its name.',
      )
    await this.sendRequests({ subject: subjects[0], body: args.body }, flags)
  }
}
