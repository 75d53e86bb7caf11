import protobuf from 'protobufjs';
import { beforeAll, describe, expect, test } from 'vitest';
import { protocol } from '../../src/engines/spark/connect/protocol.js';
import { cluster, isSpark3 } from './support/cluster.js';
import { sparkDescriptors } from './support/descriptors.js';

function everythingIn(namespace: protobuf.NamespaceBase): protobuf.ReflectionObject[] {
  return namespace.nestedArray.flatMap((part) => [
    part,
    ...(part instanceof protobuf.Namespace ? everythingIn(part) : []),
  ]);
}

/** Spark 3.5 lacks these, and the client does without them. */
const SINCE_SPARK_4 =
  /server_side_session_id|ReleaseSession|FetchErrorDetails|[eE]xecution_?[pP]rogress|start_offset|Metrics\.keys|collation|DataType\.(variant|geometry|geography|time)$/;
const isShared = ({ fullName }: protobuf.ReflectionObject) => !(isSpark3 && SINCE_SPARK_4.test(fullName));

describe.skipIf(!cluster.canInstall)("the protocol's definitions", () => {
  const ours = everythingIn(protocol.resolveAll() as protobuf.Root);
  let theirs: ReturnType<typeof sparkDescriptors>;
  beforeAll(() => {
    theirs = sparkDescriptors();
  });

  function theirField(message: string, name: string) {
    const field = theirs.messages.get(message)?.field.find((candidate) => candidate.name === name);
    if (!field) return undefined;
    const shape = field.label === 'LABEL_REPEATED' ? 'repeated' : 'single';
    if (theirs.messages.get(field.typeName)?.options?.mapEntry) {
      const [key, value] = ['key', 'value'].map((part) => theirField(field.typeName, part).type);
      return { number: field.number, type: value, shape: `map of ${key}` };
    }
    return {
      number: field.number,
      type: field.typeName ?? String(field.type).replace('TYPE_', '').toLowerCase(),
      shape,
    };
  }

  test("have pyspark's field numbers and types", () => {
    const fields = ours.flatMap((part) => (part instanceof protobuf.Type ? part.fieldsArray : [])).filter(isShared);
    expect(fields.length).toBeGreaterThan(100);
    for (const field of fields) {
      const shape =
        field instanceof protobuf.MapField ? `map of ${field.keyType}` : field.repeated ? 'repeated' : 'single';
      const type = field.resolvedType?.fullName ?? field.type;
      expect
        .soft({ number: field.id, type, shape }, field.fullName)
        .toEqual(theirField(field.parent.fullName, field.name));
    }
  });

  test("have pyspark's enum values", () => {
    const enums = ours.filter((part) => part instanceof protobuf.Enum);
    expect(enums).not.toEqual([]);
    for (const { fullName, values } of enums) expect(theirs.enums.get(fullName), fullName).toMatchObject({ ...values });
  });

  test("have pyspark's methods", () => {
    const { methodsArray } = protocol.lookupService('SparkConnectService');
    expect(methodsArray).not.toEqual([]);
    for (const method of methodsArray.filter(isShared)) {
      const { inputType, outputType, serverStreaming } = theirs.methods.find(({ name }) => name === method.name);
      expect([
        method.resolvedRequestType.fullName,
        method.resolvedResponseType.fullName,
        method.responseStream,
      ]).toEqual([inputType, outputType, serverStreaming]);
    }
  });
});
