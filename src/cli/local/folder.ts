import { join } from 'node:path'

import { homeFolder, localPort } from '../home.js'
import type { Environment } from '../io.js'

/** Where the local broker of one port keeps everything. */
export interface BrokerFolder {
  port: number
  path: string
  storeDir: string
  logFile: string
}

export function brokerFolder(env: Environment, port = localPort(env)): BrokerFolder {
  const path = join(homeFolder('data', env), 'brokers', String(port))
  return { port, path, storeDir: join(path, 'store'), logFile: join(path, 'broker.log') }
}
