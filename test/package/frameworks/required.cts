import { type Fault, startBroker } from 'midge-nats'

void startBroker().then(async (broker) => {
  const fault: Fault = broker.faults.drop({ subject: 'orders.>' })
  // @ts-expect-error -- fails to compile if the declarations are missing and everything is `any`
  const count: string = fault.count
  console.log(`dropped ${count}`)
  await broker.close()
})
