// The local broker in the background. Its launcher passes the options as JSON, and waits for one message.
import { messageOf, systemCodeOf } from '../../failure.js'
import type { LaunchReport } from './launch.js'
import { LocalBroker } from './local-broker.js'

const broker = new LocalBroker(JSON.parse(process.argv[2]))
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void broker.stop(`Received ${signal}`))

const report: LaunchReport = await broker.start().then(
  (started) => ({ started }),
  (error) => ({ started: false, error: messageOf(error), systemCode: systemCodeOf(error) }),
)
// The callback takes the error if the launcher has gone meanwhile.
process.send?.(report, () => {})
