(** Models (src/model.rs): what a model does in one state, and the chain that it stands for.

    The [if]s and [match]es of a model's step are Coq's own, so they have no constructor here. *)

From Caliper Require Export Chain.
#[local] Open Scope R_scope.

Inductive step (A : Type) :=
  | Final
  | Goto (s : A)
  | Choice (options : list (R * step A))
  | Uniform (N : nat) (rest : nat → step A).
#[global] Arguments Final {_}.
#[global] Arguments Goto {_}.
#[global] Arguments Choice {_}.
#[global] Arguments Uniform {_}.

Section steps.
  Context {A : Type}.
  Implicit Types d : step A.

  Definition is_final d : bool := match d with Final => true | _ => false end.

  Fixpoint outcomes d : distr A :=
    match d with
    | Final => []
    | Goto s => dret s
    | Choice options => dbind options outcomes
    | Uniform N rest => dbind (unif N) (λ k, outcomes (rest k))
    end.

  (** The obligation of a model's declaration. The kernel also refuses [Final] after a random choice, which
      soundness does not need. *)
  Inductive well_formed : step A → Prop :=
    | well_formed_final : well_formed Final
    | well_formed_goto s : well_formed (Goto s)
    | well_formed_choice options :
        sum options fst <= 1 →
        (∀ w d, (w, d) ∈ options → 0 <= w) →
        (∀ w d, (w, d) ∈ options → well_formed d) →
        well_formed (Choice options)
    | well_formed_uniform N rest : (∀ k, (k ≤ N)%nat → well_formed (rest k)) → well_formed (Uniform N rest).

  Lemma outcomes_subdist d : well_formed d → subdist (outcomes d).
  Proof.
    induction 1 as [|s|options ? ? _ IH|N rest _ IH]; cbn [outcomes].
    - apply (uniform_subdist []).
    - apply dret_subdist.
    - apply dbind_subdist; [|done]. split; [done|].
      unfold mass, expect. rewrite (sum_ext _ _ fst); [done|]. intros. lra.
    - apply dbind_subdist; [apply uniform_subdist|]. intros w k [?%elem_of_upto _]%elem_of_uniform. auto.
  Qed.

  (** The kernel's way to say that every possible next state satisfies [φ]. *)
  Inductive always (φ : A → Prop) : step A → Prop :=
    | always_final : always φ Final
    | always_goto s : φ s → always φ (Goto s)
    | always_choice options : (∀ w d, (w, d) ∈ options → 0 < w → always φ d) → always φ (Choice options)
    | always_uniform N rest : (∀ k, (k ≤ N)%nat → always φ (rest k)) → always φ (Uniform N rest).

  Lemma always_sound φ d s : well_formed d → always φ d → possible (outcomes d) s → φ s.
  Proof.
    induction 1 as [|s'|options _ Hw Hd IH|N rest _ IH]; inversion 1 as [| |? Hall|?? Hall]; subst;
      cbn [outcomes]; intros (w & Hs & ?).
    - by apply elem_of_nil in Hs.
    - by apply elem_of_list_singleton in Hs as [= _ ->].
    - apply elem_of_dbind in Hs as (u & v & d & Hin & ? & ->).
      destruct (Hw _ _ Hin) as [?| <-]; [|lra]. apply (IH u d); [done|by eapply Hall|].
      exists v. split; [done|nra].
    - apply elem_of_dbind in Hs as (u & v & k & [?%elem_of_upto ?]%elem_of_uniform & ? & ->).
      apply (IH k); auto. exists v. split; [done|nra].
  Qed.
End steps.

(** A declared model, at given parameters. *)
Record model := {
  states : Type;
  step_of : states → step states;
  step_well_formed s : well_formed (step_of s);
}.

Definition chain_of (M : model) : chain (states M) := {|
  final s := is_final (step_of M s);
  next s := outcomes (step_of M s);
  next_subdist s := outcomes_subdist _ (step_well_formed M s);
|}.

(** [halts[M from m]]. *)
Definition model_halts (M : model) (m : states M) : R := halting (chain_of M) m.
