CREATE TABLE {schema}.oncehttp_version (version integer NOT NULL);
INSERT INTO {schema}.oncehttp_version VALUES (1);

CREATE TABLE {schema}.records (
    id       uuid PRIMARY KEY,
    revision bigint NOT NULL,
    holder   bigint, -- counts only while holders has a row with this id
    updated  timestamptz NOT NULL,
    tag      uuid,
    state    text NOT NULL,
    name     text NOT NULL,
    key      text NOT NULL,
    data     bytea NOT NULL
);
CREATE INDEX records_pending ON {schema}.records (id) WHERE state = 'pending';
CREATE INDEX records_settled ON {schema}.records (updated) WHERE state <> 'pending';
CREATE INDEX records_tagged ON {schema}.records (tag) WHERE tag IS NOT NULL;

CREATE TABLE {schema}.holders (
    id           bigint PRIMARY KEY,
    lease        interval NOT NULL,
    beats        bigint NOT NULL DEFAULT 1,
    last_beat    timestamptz NOT NULL DEFAULT now(),
    steady_since timestamptz NOT NULL DEFAULT now() -- the first heartbeat after the last gap
);

CREATE TABLE {schema}.pins (
    name  text PRIMARY KEY,
    value bytea NOT NULL
);

-- renew records a heartbeat.
CREATE FUNCTION {schema}.renew(me bigint, my_lease interval) RETURNS void
LANGUAGE plpgsql SET search_path = {schema}, pg_temp AS $$
BEGIN
    INSERT INTO holders AS h (id, lease) VALUES (me, my_lease)
    ON CONFLICT (id) DO UPDATE SET
        beats = h.beats + 1,
        last_beat = now(),
        steady_since = CASE WHEN now() - h.last_beat > my_lease / 4 THEN now() ELSE h.steady_since END;
END $$;

-- put applies writes in the order given and answers each with 'applied' or 'stale'.
-- A write with revision 0 is a delete, which is 'gone' if there is no such record.
-- It is a function because the server keeps a function's plans, even behind a
-- pooler. A plan made while the table was small must not scan it later.
CREATE FUNCTION {schema}.put(
    me bigint, my_lease interval, ids uuid[], prevs bigint[], revisions bigint[], helds boolean[],
    updateds timestamptz[], tags uuid[], states text[], names text[], keys text[], datas bytea[]
) RETURNS SETOF text
LANGUAGE plpgsql SET search_path = {schema}, pg_temp SET enable_seqscan = off AS $$
DECLARE
    new_holder bigint;
BEGIN
    FOR i IN 1 .. cardinality(ids) LOOP
        IF revisions[i] = 0 THEN
            DELETE FROM records WHERE id = ids[i] AND revision = prevs[i];
            RETURN NEXT CASE WHEN FOUND THEN 'applied'
                WHEN EXISTS (SELECT FROM records WHERE id = ids[i]) THEN 'stale' ELSE 'gone' END;
            CONTINUE;
        END IF;

        new_holder := CASE WHEN helds[i] THEN me END;
        IF prevs[i] = 0 THEN
            INSERT INTO records (id, revision, holder, updated, tag, state, name, key, data)
            VALUES (ids[i], revisions[i], new_holder, updateds[i], tags[i], states[i], names[i], keys[i], datas[i])
            ON CONFLICT (id) DO NOTHING;
        END IF;
        IF prevs[i] <> 0 OR NOT FOUND THEN
            -- Finding the new revision means that the answer to this write was lost.
            UPDATE records SET revision = revisions[i], holder = new_holder, updated = updateds[i],
                tag = tags[i], state = states[i], name = names[i], key = keys[i], data = datas[i]
            WHERE id = ids[i] AND (revision = prevs[i] OR revision = revisions[i]);
        END IF;
        RETURN NEXT CASE WHEN FOUND THEN 'applied' ELSE 'stale' END;
    END LOOP;

    -- A record must not be taken on a lease that has lapsed, or is about to.
    IF true = ANY (helds) AND NOT EXISTS (SELECT FROM holders WHERE id = me AND last_beat > now() - my_lease / 2) THEN
        PERFORM renew(me, my_lease);
    END IF;
END $$;
