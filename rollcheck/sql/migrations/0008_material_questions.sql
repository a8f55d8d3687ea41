ALTER TABLE runs ADD COLUMN audit_passed BOOLEAN; -- null where the run was no audit
ALTER TABLE pooled_questions ADD COLUMN material BOOLEAN;
