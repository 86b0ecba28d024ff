import { mkdirSync } from 'node:fs'
import { join } from 'node:path'

import { Args } from '@oclif/core'

import { countFlag, durationFlag } from '../../../cli/flags.js'
import { writeWhole, writing } from '../../../cli/jetstream/output-file.js'
import { idlePageFlags, RequestCommand, serverFilterFlags } from '../../../cli/monitor/request-command.js'
import { chooseServers, survey } from '../../../client/monitor/survey.js'
import { askSystem } from '../../../client/monitor/system-requests.js'
import { Failure } from '../../../failure.js'
import { msToNs } from '../../../timers/duration.js'

const PROFILES = ['allocs', 'heap', 'goroutine', 'mutex', 'threadcreate', 'block', 'cpu']

export default class RequestProfile extends RequestCommand {
  static override summary = "Save each nats-server's Go profile, for go tool pprof"
  static override examples = ['midge server request profile --help']
  static override args = {
    profile: Args.string({ description: PROFILES.join(', '), options: PROFILES, required: true }),
    folder: Args.string({ description: 'Where to save them', default: '.' }),
  }
  static override flags = {
    level: countFlag({ summary: "Go's debug level; above 0 gives text" }),
    duration: durationFlag({ summary: 'How long a cpu profile samples', default: 5000, min: 1, max: 15_000 }),
    ...serverFilterFlags,
    ...idlePageFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestProfile)
    const { source, api } = await this.systemAccess('profile servers')
    const samplingMs = args.profile === 'cpu' ? flags.duration : 0
    const options = { name: args.profile, debug: flags.level, duration: msToNs(samplingMs) }
    const found = await survey(chooseServers(await source.servers(), flags), async ({ id }) => {
      type Profilez = { profile: string | null; error?: string }
      const subject = `$SYS.REQ.SERVER.${id}.PROFILEZ`
      const { profile, error } = await askSystem<Profilez>(api.nc, subject, options, this.timeoutMs + samplingMs)
      if (error) throw new Failure(error, { code: 'monitor_error' })
      return Buffer.from(profile ?? '', 'base64')
    })

    writing(args.folder, () => mkdirSync(args.folder, { recursive: true }))
    const saved: { server: string; path: string; bytes: number }[] = []
    for (const { server, data } of found.answers) {
      const time = server.now.slice(0, 19).replace(/\D/g, '')
      const path = join(args.folder, `${args.profile}-${time}-${encodeURIComponent(server.name)}`)
      await writeWhole(path, (write) => write(data), { mayBeDevice: false })
      saved.push({ server: server.name, path, bytes: data.length })
    }
    this.out.result(saved, () => saved.map(({ path }) => this.out.text(path)).join('\n'))
    this.noteSilences(found)
  }
}
