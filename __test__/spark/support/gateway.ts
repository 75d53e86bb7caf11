/** A gRPC proxy in front of the real server, which acts as the gateway of a managed cluster does. It goes when the test ends. */
import { promisify } from 'node:util';
import { Client, credentials, Metadata, Server, ServerCredentials, status } from '@grpc/grpc-js';
import protobuf from 'protobufjs';
import { onTestFinished } from 'vitest';
import { protocol } from '../../../src/engines/spark/connect/protocol.js';

export interface Call {
  method: string;
  /** Decoded, as far as the client's own definitions go. */
  request;
  token?: string;
}

export interface Refusal {
  code: number;
  details: string;
  metadata?: Metadata;
}

export interface GatewayRules {
  /** Whether a setting may be neither set nor read. */
  refusesSetting?(key: string): boolean;
  acceptsToken?(token?: string): boolean;
  /** An answer in place of the server's. The call does not reach it. */
  before?(call: Call): Refusal | undefined | false;
  /** An answer in place of a stream's next response. The server goes on with the plan. */
  during?(call: Call): Refusal | undefined | false;
}

/** Some of the few settings that Databricks' serverless compute allows. */
const SERVERLESS_SETTINGS = ['spark.sql.session.timeZone', 'spark.sql.shuffle.partitions', 'spark.sql.ansi.enabled'];
export const SERVERLESS: GatewayRules = { refusesSetting: (key) => !SERVERLESS_SETTINGS.includes(key) };

const GOOGLE = protobuf.parse(`syntax = "proto3";
  message Status { repeated Any details = 3; }
  message Any { string url = 1; bytes value = 2; }
  message RetryInfo { Duration delay = 1; }
  message Duration { int64 seconds = 1; int32 nanos = 2; }`).root;

/** An error with a google.rpc.RetryInfo. */
export function retryAfter(milliseconds: number, code = status.RESOURCE_EXHAUSTED): Refusal {
  const delay = { seconds: Math.floor(milliseconds / 1000), nanos: (milliseconds % 1000) * 1e6 };
  const value = GOOGLE.lookupType('RetryInfo').encode({ delay }).finish();
  const details = [{ url: 'type.googleapis.com/google.rpc.RetryInfo', value }];
  const metadata = new Metadata();
  metadata.set('grpc-status-details-bin', Buffer.from(GOOGLE.lookupType('Status').encode({ details }).finish()));
  return { code, details: 'The cluster is busy.', metadata };
}

function refusalOf(call: Call, rules: GatewayRules): Refusal | undefined | false {
  if (rules.acceptsToken?.(call.token) === false)
    return { code: status.UNAUTHENTICATED, details: `Bad token ${call.token}` };
  const { set, get_option } = call.request.operation ?? {};
  const keys = set?.pairs.map(({ key }) => key) ?? get_option?.keys ?? [];
  const refused = keys.find((key) => rules.refusesSetting?.(key));
  if (refused === undefined) return rules.before?.(call);
  return { code: status.INTERNAL, details: `[CONFIG_NOT_AVAILABLE] Configuration ${refused} is not available.` };
}

/** `rules` may be changed at any time. `calls` has every call, and `passed` those that reached Spark, if there is one. */
export async function gatewayTo(target: string | null, rules: GatewayRules = {}) {
  const options = { 'grpc.max_receive_message_length': -1, 'grpc.enable_http_proxy': 0 };
  const spark = target && new Client(new URL(target).host, credentials.createInsecure(), options);
  const server = new Server(options);
  const [calls, passed]: Call[][] = [[], []];
  const same = (bytes: Buffer) => bytes;

  for (const { name, requestType, responseStream } of protocol.lookupService('SparkConnectService').methodsArray) {
    const path = `/spark.connect.SparkConnectService/${name}`;
    const type = protocol.lookupType(requestType);
    const admit = ({ request, metadata }) => {
      const token = metadata.get('authorization')[0]?.replace('Bearer ', '');
      const call = { method: name, request: type.toObject(type.decode(request), { arrays: true }), token };
      const refusal = refusalOf(call, rules) || (!spark && { code: status.UNIMPLEMENTED, details: 'No cluster' });
      calls.push(call);
      if (!refusal) passed.push(call);
      return { call, refusal };
    };
    const unary = (client, answer) => {
      const { refusal } = admit(client);
      if (refusal) answer(refusal);
      else spark.makeUnaryRequest(path, same, same, client.request, answer);
    };
    const stream = (client) => {
      const { call, refusal } = admit(client);
      if (refusal) return void client.emit('error', refusal);
      const responses = spark.makeServerStreamRequest(path, same, same, client.request);
      client.on('cancelled', () => responses.cancel());
      const relay = async () => {
        for await (const response of responses) {
          const interruption = rules.during?.(call);
          if (interruption) throw interruption;
          if (!client.write(response)) await new Promise((resolve) => client.once('drain', resolve));
        }
        client.end();
      };
      relay().catch((error) => {
        responses.on('error', () => {}).cancel();
        client.emit('error', error);
      });
    };
    server.register(path, responseStream ? stream : unary, same, same, responseStream ? 'serverStream' : 'unary');
  }

  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', ServerCredentials.createInsecure());
  onTestFinished(() => {
    server.forceShutdown();
    spark?.close();
  });
  return { url: `sc://127.0.0.1:${port}`, rules, calls, passed };
}
