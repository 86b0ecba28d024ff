import { Flags, type Interfaces } from '@oclif/core'

export const healthFlags = {
  'js-enabled': Flags.boolean({ char: 'J', summary: 'Check only that JetStream is on', allowNo: true }),
  'server-only': Flags.boolean({ char: 'S', summary: 'Leave out streams and consumers', allowNo: true }),
  account: Flags.string({ summary: 'Check only this account', helpValue: 'NAME' }),
  stream: Flags.string({ summary: 'Check only this stream', helpValue: 'NAME', dependsOn: ['account'] }),
  consumer: Flags.string({ summary: 'Check only this consumer', helpValue: 'NAME', dependsOn: ['stream'] }),
}

export function healthOptions(flags: Interfaces.InferredFlags<typeof healthFlags>, details = true): object {
  const { account, stream, consumer } = flags
  return {
    'js-enabled-only': flags['js-enabled'],
    'js-server-only': flags['server-only'],
    account,
    stream,
    consumer,
    details,
  }
}
