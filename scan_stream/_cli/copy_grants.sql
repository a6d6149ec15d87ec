-- Whoever was kept from __OLD__ is kept from __NEW__, unless that has grants of its own.
DO $copy_grants$
DECLARE
    old_function regprocedure := '__OLD__(float8[], timestamptz[], jsonb)';
    new_function regprocedure := '__NEW__(float8[], timestamptz[], jsonb)';
    grants aclitem[] := (SELECT proacl FROM pg_proc WHERE oid = old_function);
    grantee text;
BEGIN
    IF grants IS NOT NULL AND (SELECT proacl IS NULL FROM pg_proc WHERE oid = new_function) THEN
        EXECUTE format('REVOKE ALL ON FUNCTION %s FROM PUBLIC', new_function);
        FOR grantee IN
            SELECT CASE item.grantee WHEN 0 THEN 'PUBLIC' ELSE item.grantee::regrole::text END
            FROM aclexplode(grants) AS item
        LOOP
            EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO %s', new_function, grantee);
        END LOOP;
    END IF;
END
$copy_grants$;
