(** ProbLang as the kernel has it (src/program.rs), with its heap, tapes and steps. All of it computes.

    Variables are de Bruijn indices. An expression is a value exactly when it is [Val v]: wherever an
    expression is built, a closed function, or a pair or injection of values, is built as a value, and that
    takes no step. *)

From stdpp Require Export gmap.

Definition loc := nat.
Definition label := nat.

Inductive pattern := Variable_ | Both (left right : pattern).

Inductive operator := Add | Sub | Mul | Div | Mod | Eq | Ne | Lt | Le | Gt | Ge.

(** The forms that evaluate all their operands, from right to left. *)
Inductive unary := Inl | Inr | Fst | Snd | Not | Negate | Alloc | Load | Rand | AllocTape.
Inductive binary := Call | Pair | Binary (op : operator) | Store | TapeRand.

Inductive expr :=
  | Val (v : val)
  | Var (index : nat)
  | Function (body : expr)                    (* the function itself has index 1, and its argument 0 *)
  | Un (form : unary) (e : expr)
  | Bin (form : binary) (e1 e2 : expr)
  | Let (p : pattern) (e body : expr)         (* the pattern's last variable has index 0 *)
  | If (test yes no : expr)
  | Case (e on_inl on_inr : expr)
with val :=
  | IntV (z : Z)
  | BoolV (b : bool)
  | UnitV
  | LocV (l : loc)
  | LabelV (α : label)
  | ClosureV (body : expr)
  | PairV (v1 v2 : val)
  | InlV (v : val)
  | InrV (v : val).

Notation NatV k := (IntV (Z.of_nat k)).

Definition is_value (e : expr) : bool := match e with Val _ => true | _ => false end.

(** * Building expressions, and substitution *)

Fixpoint width (p : pattern) : nat := match p with Variable_ => 1 | Both p q => width p + width q end.

(** One more than the largest loose index. *)
Fixpoint loose (e : expr) : nat :=
  match e with
  | Val _ => 0
  | Var i => S i
  | Function e => loose e - 2
  | Un _ e => loose e
  | Bin _ e1 e2 => loose e1 `max` loose e2
  | Let p e1 e2 => loose e1 `max` (loose e2 - width p)
  | If e0 e1 e2 => loose e0 `max` loose e1 `max` loose e2
  | Case e0 e1 e2 => loose e0 `max` (loose e1 - 1) `max` (loose e2 - 1)
  end.

Definition function (body : expr) : expr :=
  match loose (Function body) with O => Val (ClosureV body) | _ => Function body end.

Definition un (form : unary) (e : expr) : expr :=
  match e, form with
  | Val v, Inl => Val (InlV v)
  | Val v, Inr => Val (InrV v)
  | _, _ => Un form e
  end.

Definition bin (form : binary) (e1 e2 : expr) : expr :=
  match form, e1, e2 with
  | Pair, Val v1, Val v2 => Val (PairV v1 v2)
  | _, _, _ => Bin form e1 e2
  end.

(** Puts [vs] for the variables from [depth] up; the last value is for [depth]. It stops at values. *)
Fixpoint subst (vs : list val) (depth : nat) (e : expr) : expr :=
  match e with
  | Val _ => e
  | Var i => if i <? depth then e else from_option Val e (reverse vs !! (i - depth))
  | Function e => function (subst vs (2 + depth) e)
  | Un form e => un form (subst vs depth e)
  | Bin form e1 e2 => bin form (subst vs depth e1) (subst vs depth e2)
  | Let p e1 e2 => Let p (subst vs depth e1) (subst vs (width p + depth) e2)
  | If e0 e1 e2 => If (subst vs depth e0) (subst vs depth e1) (subst vs depth e2)
  | Case e0 e1 e2 => Case (subst vs depth e0) (subst vs (S depth) e1) (subst vs (S depth) e2)
  end.

(** * Evaluation contexts *)

Inductive ectx_item :=
  | InUn (form : unary)
  | InRight (form : binary) (e1 : expr)
  | InLeft (form : binary) (v2 : val)
  | InLet (p : pattern) (body : expr)
  | InIf (yes no : expr)
  | InCase (on_inl on_inr : expr).

Definition fill_frame (F : ectx_item) (e : expr) : expr :=
  match F with
  | InUn form => un form e
  | InRight form e1 => bin form e1 e
  | InLeft form v2 => bin form e (Val v2)
  | InLet p body => Let p e body
  | InIf yes no => If e yes no
  | InCase e1 e2 => Case e e1 e2
  end.

(** A context lists its frames, outermost first. *)
Notation ectx := (list ectx_item).

Definition fill (K : ectx) (e : expr) : expr := foldr fill_frame e K.

(** The subexpression that runs next, and its context. *)
Fixpoint focus (e : expr) : ectx * expr :=
  let inside F (found : ectx * expr) := (F :: found.1, found.2) in
  match e with
  | Un form e1 => if is_value e1 then ([], e) else inside (InUn form) (focus e1)
  | Bin form e1 (Val v2) => if is_value e1 then ([], e) else inside (InLeft form v2) (focus e1)
  | Bin form e1 e2 => inside (InRight form e1) (focus e2)
  | Let p e1 e2 => if is_value e1 then ([], e) else inside (InLet p e2) (focus e1)
  | If e0 e1 e2 => if is_value e0 then ([], e) else inside (InIf e1 e2) (focus e0)
  | Case e0 e1 e2 => if is_value e0 then ([], e) else inside (InCase e1 e2) (focus e0)
  | _ => ([], e)
  end.

(** * Pure steps *)

Fixpoint bound_values (p : pattern) (v : val) : option (list val) :=
  match p, v with
  | Variable_, _ => Some [v]
  | Both p1 p2, PairV v1 v2 => vs1 ← bound_values p1 v1; vs2 ← bound_values p2 v2; Some (vs1 ++ vs2)
  | _, _ => None
  end.

(** Division is Euclidean: the remainder is never negative. *)
Definition on_integers (op : operator) (a b : Z) : val :=
  match op with
  | Add => IntV (a + b)
  | Sub => IntV (a - b)
  | Mul => IntV (a * b)
  | Div => IntV (Z.sgn b * (a / Z.abs b))
  | Mod => IntV (a mod Z.abs b)
  | Eq => BoolV (a =? b)
  | Ne => BoolV (negb (a =? b))
  | Lt => BoolV (a <? b)
  | Le => BoolV (a <=? b)
  | Gt => BoolV (b <? a)
  | Ge => BoolV (b <=? a)
  end%Z.

Definition operate (op : operator) (v1 v2 : val) : option val :=
  match v1, v2, op with
  | IntV a, IntV b, _ => Some (on_integers op a b)
  | BoolV a, BoolV b, (Eq | Ne | Lt | Le | Gt | Ge) => Some (on_integers op (Z.b2z a) (Z.b2z b))
  | UnitV, UnitV, (Eq | Ne) => Some (on_integers op 0 0)
  | LocV a, LocV b, (Eq | Ne) | LabelV a, LabelV b, (Eq | Ne) =>
      Some (on_integers op (Z.of_nat a) (Z.of_nat b))
  | _, _, _ => None
  end.

(** What a pure redex becomes, provided that it does not divide by zero. *)
Definition contract (e : expr) : option expr :=
  match e with
  | Bin Call (Val (ClosureV body)) (Val v) => Some (subst [ClosureV body; v] 0 body)
  | Bin (Binary op) (Val v1) (Val v2) => Val <$> operate op v1 v2
  | Let p (Val v) body => (λ vs, subst vs 0 body) <$> bound_values p v
  | If (Val (BoolV b)) yes no => Some (if b then yes else no)
  | Case (Val (InlV v)) body _ | Case (Val (InrV v)) _ body => Some (subst [v] 0 body)
  | Un Fst (Val (PairV v _)) | Un Snd (Val (PairV _ v)) => Some (Val v)
  | Un Not (Val (BoolV b)) => Some (Val (BoolV (negb b)))
  | Un Negate (Val (IntV z)) => Some (Val (IntV (- z)))
  | _ => None
  end.

Definition divides_by_zero (e : expr) : bool :=
  match e with Bin (Binary (Div | Mod)) _ (Val (IntV 0)) => true | _ => false end.

(** * Heaps, tapes and steps *)

(** A tape has a bound, and the samples that have been drawn for it in advance. *)
Record state := State { heap : gmap loc val; tapes : gmap label (nat * list nat) }.
Definition config : Type := expr * state.

Definition set_cell (l : loc) (v : val) (σ : state) : state := State (<[l := v]> (heap σ)) (tapes σ).
Definition set_tape (α : label) (N : nat) (ks : list nat) (σ : state) : state :=
  State (heap σ) (<[α := (N, ks)]> (tapes σ)).

Definition new_loc (σ : state) : loc := fresh (dom (heap σ)).
Definition new_label (σ : state) : label := fresh (dom (tapes σ)).

(** What a redex asks for. *)
Inductive action :=
  | Become (e : expr)
  | Allocate (v : val)
  | Read (l : loc)
  | Write (l : loc) (v : val)
  | Draw (N : nat)
  | AllocateTape (N : nat)
  | DrawFrom (α : label) (N : nat)
  | Fail.

Definition with_bound (z : Z) (act : nat → action) : action :=
  if (0 <=? z)%Z then act (Z.to_nat z) else Fail.

Definition action_of (e : expr) : action :=
  match contract e with
  | Some e' => if divides_by_zero e then Fail else Become e'
  | None =>
      match e with
      | Un Alloc (Val v) => Allocate v
      | Un Load (Val (LocV l)) => Read l
      | Bin Store (Val (LocV l)) (Val v) => Write l v
      | Un Rand (Val (IntV z)) => with_bound z Draw
      | Un AllocTape (Val (IntV z)) => with_bound z AllocateTape
      | Bin TapeRand (Val (LabelV α)) (Val (IntV z)) => with_bound z (DrawFrom α)
      | _ => Fail
      end
  end.

Definition draws (N : nat) (σ : state) : list config := map (λ k, (Val (NatV k), σ)) (seq 0 (S N)).
#[global] Arguments draws : simpl never.

(** The results of an action, all equally likely. A tape that is empty, or has another bound, is ignored. *)
Definition perform (a : action) (σ : state) : list config :=
  match a with
  | Become e => [(e, σ)]
  | Allocate v => [(Val (LocV (new_loc σ)), set_cell (new_loc σ) v σ)]
  | Read l => match heap σ !! l with Some v => [(Val v, σ)] | None => [] end
  | Write l v => match heap σ !! l with Some _ => [(Val UnitV, set_cell l v σ)] | None => [] end
  | Draw N => draws N σ
  | AllocateTape N => [(Val (LabelV (new_label σ)), set_tape (new_label σ) N [] σ)]
  | DrawFrom α N =>
      match tapes σ !! α with
      | Some (M, k :: ks) => if decide (M = N) then [(Val (NatV k), set_tape α M ks σ)] else draws N σ
      | Some (_, []) => draws N σ
      | None => []
      end
  | Fail => []
  end.

Definition fill_config (K : ectx) (ρ : config) : config := (fill K ρ.1, ρ.2).

(** The configurations one step on, all equally likely. A value has none, and nor has a stuck program. *)
Definition successors (ρ : config) : list config :=
  map (fill_config (focus ρ.1).1) (perform (action_of (focus ρ.1).2) ρ.2).

(** * Steps in a context *)

Lemma fill_app K1 K2 e : fill (K1 ++ K2) e = fill K1 (fill K2 e).
Proof. apply foldr_app. Qed.

Lemma focus_fill_frame F e :
  is_value e = false →
  is_value (fill_frame F e) = false ∧ focus (fill_frame F e) = (F :: (focus e).1, (focus e).2).
Proof.
  intros He. destruct F as [form|form e1|form v2| | |]; simpl; rewrite ?He; try done.
  - by destruct e.
  - assert (bin form e1 e = Bin form e1 e) as -> by (by destruct form, e1, e). by destruct e.
  - assert (bin form e (Val v2) = Bin form e (Val v2)) as -> by (by destruct form, e). simpl. by rewrite He.
Qed.

Lemma focus_fill K e :
  is_value e = false → is_value (fill K e) = false ∧ focus (fill K e) = (K ++ (focus e).1, (focus e).2).
Proof.
  intros He. induction K as [|F K [Hv IH]]; simpl; [by destruct (focus e)|].
  destruct (focus_fill_frame F _ Hv) as [-> ->]. by rewrite IH.
Qed.

Lemma successors_fill K e σ :
  is_value e = false → successors (fill K e, σ) = map (fill_config K) (successors (e, σ)).
Proof.
  intros He. unfold successors. simpl. destruct (focus_fill K e He) as [_ ->]. rewrite map_map.
  apply map_ext. intros ρ. unfold fill_config. simpl. by rewrite fill_app.
Qed.

Lemma successors_redex e σ : focus e = ([], e) → successors (e, σ) = perform (action_of e) σ.
Proof.
  intros He. unfold successors. simpl. rewrite He. rewrite <-map_id. apply map_ext. by intros [].
Qed.

Lemma contract_is_redex e e' : contract e = Some e' → focus e = ([], e).
Proof. unfold contract. intros. by repeat (case_match; try discriminate). Qed.

Lemma with_bound_nat N act : with_bound (Z.of_nat N) act = act N.
Proof. unfold with_bound. rewrite Nat2Z.id. by destruct N. Qed.

Lemma new_loc_is_new σ : heap σ !! new_loc σ = None.
Proof. apply (not_elem_of_dom (D := gset nat)). exact (is_fresh _). Qed.

Lemma new_label_is_new σ : tapes σ !! new_label σ = None.
Proof. apply (not_elem_of_dom (D := gset nat)). exact (is_fresh _). Qed.
