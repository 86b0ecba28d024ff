import { Args } from '@oclif/core'

import { BaseCommand } from '../../cli/base-command.js'
import { Failure, messageOf, UsageError } from '../../failure.js'
import { isValidPublishSubject } from '../../protocol/subject.js'
import { SubjectTransform } from '../../protocol/subject-transform.js'

export default class ServerMappings extends BaseCommand {
  static override summary = 'Try a subject mapping, without a server'
  static override aliases = ['server mapping']
  static override examples = ["midge server mappings 'orders.*.*' 'by.{{wildcard(2)}}.{{partition(8,1)}}' orders.42.eu"]
  static override args = {
    source: Args.string({ description: 'The subjects to map' }),
    destination: Args.string({ description: 'What they become' }),
    subject: Args.string({ description: 'A subject to try' }),
  }

  async run(): Promise<void> {
    const { args } = await this.parse(ServerMappings)
    const given = async (name: keyof typeof args): Promise<string> =>
      args[name] ?? this.ask.parsed({ message: `The ${name}`, flag: name.toUpperCase(), parse: (text) => text.trim() })
    const [source, destination] = [await given('source'), await given('destination')]
    let transform: SubjectTransform
    try {
      transform = new SubjectTransform(source, destination)
    } catch (error) {
      throw new UsageError(`${source} cannot be mapped to ${destination}: ${messageOf(error)}`)
    }
    const subject = await given('subject')
    if (!isValidPublishSubject(subject)) throw new UsageError(`"${subject}" is not a subject without wildcards`)
    const mapped = transform.match(subject)
    if (mapped === undefined) throw new Failure(`${subject} does not match ${source}`, { code: 'no_match' })
    this.out.result({ source, destination, subject, mapped }, () => this.out.text(mapped))
  }
}
