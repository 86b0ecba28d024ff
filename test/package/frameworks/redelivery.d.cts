declare function redelivery(midge: typeof import('midge-nats')): Promise<void>
export = redelivery
