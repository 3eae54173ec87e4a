(** Upper and lower bounds on the probability that a model halts (src/bounds.rs). *)

From Caliper Require Export Progress.
#[local] Open Scope R_scope.

Lemma at_most_interval c : interval (λ x, x <= c).
Proof. intros ?. intros. lra. Qed.

Lemma at_least_interval c : interval (λ x, c <= x).
Proof. intros ?. intros. lra. Qed.

Section upper.
  Context (M : model) (I : states M → Prop) (f : states M → R).
  Notation ends s := (is_final (step_of M s)).

  Definition upper_conditions start : Prop :=
    I start ∧ ∀ s, I s →
      (if ends s then 1 else 0) <= f s ∧
      (ends s = false → always I (step_of M s) ∧ mean f (step_of M s) (λ x, x <= f s)).

  Theorem upper_sound start s : upper_conditions start → I s → model_halts M s <= f s.
  Proof.
    intros [_ H] HI. apply ends_in_at_most. intros n. revert s HI.
    induction n as [|n IH]; intros s HI; destruct (H s HI) as [? Hstep]; simpl; destruct (ends s); try lra.
    destruct Hstep as [? Hmean]; [done|]. pose proof (step_well_formed M s) as Hwf.
    eapply Rle_trans; [|apply (mean_sound _ _ _ Hwf (at_most_interval _) Hmean)].
    apply expect_le; [apply after_subdist|]. intros. by eapply IH, always_sound.
  Qed.

  (** What the kernel takes for a successor: an entry of the table, or the function, or 1. *)
  Definition ceiling (t : list (states M * R)) s x : Prop := (s, x) ∈ t ∨ I s ∧ x = f s ∨ x = 1.

  Definition table_conditions (t : list (states M * R)) : Prop :=
    ∀ s x, (s, x) ∈ t →
      (if ends s then 1 else 0) <= x ∧
      ∃ row : distr (states M * R),
        outcomes (step_of M s) = map (λ o, (o.1, o.2.1)) row ∧
        (∀ w o, (w, o) ∈ row → ceiling t o.1 o.2) ∧ expect row snd <= x.

  Theorem table_sound start t s x :
    upper_conditions start → table_conditions t → ceiling t s x → model_halts M s <= x.
  Proof.
    intros Hf Ht Hx. apply ends_in_at_most. intros n. revert s x Hx.
    induction (lt_wf n) as [n _ IH]. intros s x [Hx|[[? ->]| ->]]; [| |apply exec_range].
    2: { eapply Rle_trans; [apply exec_le_ends_in|by eapply upper_sound]. }
    destruct (Ht s x Hx) as (? & row & Hrow & Hceilings & ?). destruct n as [|n]; simpl; destruct (ends s); try lra.
    eapply Rle_trans; [|done]. pose proof (after_subdist M s) as [Hnonneg _]. rewrite Hrow in *.
    unfold expect. rewrite sum_map. apply sum_le. intros [w o] Ho. simpl. apply Rmult_le_compat_l.
    - apply (Hnonneg w o.1), elem_of_list_fmap. by exists (w, o).
    - apply IH; [lia|eauto].
  Qed.
End upper.

Section lower.
  (** [run s] is the step of [s], run on through the passing states. [inside] is the region, without final states. *)
  Context (M : model) (run : states M → step (states M)) (I inside : states M → Prop) (f : states M → R).
  Notation after s := (outcomes (run s)).
  Implicit Types (s : states M) (X D : states M → Prop) (d V U : states M → R).

  Definition cut_off V s : R := if truth (inside s) then V s else 0.

  Inductive phase := Ranking D V (ε : R) | Variant D V U.

  Definition due (p : phase) : states M → Prop := match p with Ranking D _ _ | Variant D _ _ => D end.

  Definition drifts X V (fall : states M → R) : Prop :=
    (∀ s, I s → inside s → 0 <= V s) ∧
    ∀ s, I s → inside s → X s → mean (cut_off V) (run s) (λ x, x + fall s <= V s).

  (** [X] is the states that earlier phases have left over. *)
  Definition phase_conditions X (p : phase) : Prop :=
    match p with
    | Ranking D V ε => drifts X V (λ s, if truth (D s) then ε else 0) ∧ 0 < ε
    | Variant D V U =>
        drifts X V (λ _, 0) ∧
        ∃ depth, ∀ r : nat, ∃ B ε, 0 < ε ∧ ∀ s, I s → inside s → X s → V s <= INR r → 1 <= INR r * f s →
          0 <= U s <= B ∧
          (D s → possibly (λ s', ¬ inside s' ∨ U s' + ε <= U s) ε B depth (run s)) ∧
          (¬ D s → always (λ s', ¬ inside s' ∨ U s' <= U s) (run s))
    end.

  Fixpoint phases_conditions X (ps : list phase) : Prop :=
    match ps with
    | [] => ∀ s, I s → inside s → ¬ X s
    | p :: ps => phase_conditions X p ∧ phases_conditions (λ s, X s ∧ ¬ due p s) ps
    end.

  Context (Hwf : ∀ s, well_formed (run s)) (Hkept : ∀ s, I s → inside s → always I (run s)).
  Context (Hf : ∀ s, I s → f s <= 1).

  (** [d] stays below [f], and wherever it is positive it is in [X] and does not fall on average. *)
  Definition swells X d : Prop :=
    ∀ s, I s → 0 < d s → d s <= f s ∧ inside s ∧ X s ∧ d s <= expect (after s) d.

  (** The chain does not stay in [X], except where [f] fades: no such [d] is positive anywhere. *)
  Definition transient X : Prop := ∀ d, swells X d → ∀ s, I s → d s <= 0.

  Lemma run_subdist s : subdist (after s).
  Proof. by apply outcomes_subdist. Qed.

  Lemma kept s s' : I s → inside s → possible (after s) s' → I s'.
  Proof. intros. eapply always_sound; eauto. Qed.

  Lemma expect_less s d c : 0 <= c → expect (after s) d - c <= expect (after s) (λ s', d s' - c).
  Proof. intros. rewrite expect_minus, expect_const. destruct (run_subdist s). nra. Qed.

  Lemma peak X d :
    swells X d → ∃ δ, 0 <= δ ∧ (∀ s, I s → d s <= δ) ∧ ∀ b, 0 <= b → (∀ s, I s → d s <= b) → δ <= b.
  Proof.
    intros Hd. exists (sup (λ x, ∃ s, I s ∧ x = d s)). split_and!; [apply sup_range|..].
    - intros s HI. apply sup_upper; [by exists s|]. destruct (Rle_lt_dec (d s) 0) as [|Hs]; [lra|].
      destruct (Hd s HI Hs) as [? _]. specialize (Hf s HI). lra.
    - intros b ? Hb. apply sup_least; [done|]. intros x (s & ? & ->) _. auto.
  Qed.

  Lemma cut_off_nonneg X V fall s : drifts X V fall → I s → 0 <= cut_off V s.
  Proof. intros [H _] ?. unfold cut_off. destruct (truth _) eqn:Hs; [by apply H, truth_spec|lra]. Qed.

  (** Taking a small multiple of a supermartingale off keeps a function swelling. *)
  Lemma discount X V fall d c s :
    drifts X V fall → swells X d → 0 < c → let e s := d s - c * cut_off V s - c in I s → 0 < e s →
    e s <= f s ∧ inside s ∧ X s ∧ c * V s + c < f s ∧ c * V s < 1 ∧ 0 <= V s ∧
    e s + c * fall s <= expect (after s) e.
  Proof.
    intros HV Hd ? e HI He. pose proof (cut_off_nonneg _ _ _ s HV HI) as Hpos. pose proof (Hf s HI).
    unfold e in *. destruct (Hd s HI) as (? & Hin & HX & ?); [nra|].
    assert (expect (after s) (cut_off V) + fall s <= V s).
    { refine (mean_sound _ _ _ (Hwf s) _ (proj2 HV s HI Hin HX)). intros ?. intros. lra. }
    pose proof (expect_less s (λ s, d s - c * cut_off V s) c) as Hless. cbv beta in Hless.
    rewrite (expect_minus _ d), expect_scale in Hless.
    assert (cut_off V s = V s) as Hcut by (unfold cut_off; by rewrite (proj2 (truth_spec _) Hin)).
    rewrite Hcut in *. split_and!; try done; nra.
  Qed.

  Lemma by_discounts V d s :
    0 <= cut_off V s → (∀ r : nat, 0 < INR r → d s - / INR r * cut_off V s - / INR r <= 0) → d s <= 0.
  Proof.
    intros Hpos H. destruct (Rle_lt_dec (d s) 0) as [|Hs]; [done|].
    destruct (archimedes (d s) (cut_off V s + 1)) as [r ?]; [done|].
    assert (0 < INR r) as Hr by (apply (Rmult_lt_reg_r (d s)); lra).
    pose proof (Rmult_le_compat_l _ _ _ (Rlt_le _ _ Hr) (H r Hr)) as Hsmall. rewrite Rmult_0_r in Hsmall.
    replace (INR r * _) with (INR r * d s - cut_off V s - 1) in Hsmall by (field; lra). lra.
  Qed.

  Lemma ranking_phase X D V ε : phase_conditions X (Ranking D V ε) → transient (λ s, X s ∧ ¬ D s) → transient X.
  Proof.
    intros [HV ?] Hrest d Hd s0 HI0. apply (by_discounts V); [by eapply cut_off_nonneg|].
    intros r Hr%Rinv_0_lt_compat. set (c := / INR r) in *. pose proof (λ s, discount _ _ _ _ c s HV Hd Hr) as He.
    set (e s := d s - c * cut_off V s - c) in *. cbv zeta in He. change (e s0 <= 0).
    destruct (peak X e) as (δ & ? & Hδ & Hleast).
    { intros s HI Hs. destruct (He s HI Hs) as (? & ? & ? & _ & _ & _ & ?). split_and!; try done.
      destruct (truth _); nra. }
    set (b := Rmax 0 (δ - c * ε)). assert (0 <= b) by apply Rmax_l. assert (δ - c * ε <= b) by apply Rmax_r.
    assert (δ <= b) as Hb.
    { apply Hleast; [done|]. intros s HI. cut (e s - b <= 0); [lra|]. revert s HI. apply Hrest. intros s HI ?.
      destruct (He s HI) as (? & Hin & ? & _ & _ & _ & Hstep); [lra|]. pose proof (expect_less s e b).
      assert (expect (after s) e <= δ) by (apply expect_at_most; eauto using run_subdist, kept).
      destruct (truth (D s)) eqn:HD; [lra|]. split_and!; try done; try lra.
      intros ?%truth_spec. congruence. }
    specialize (Hδ s0 HI0). revert Hb. unfold b, Rmax. case_match; nra.
  Qed.

  (** Where the variant is below [n] strides, any bound [δ] improves by a factor that depends on [n] alone. *)
  Lemma variant_phase X D V U : phase_conditions X (Variant D V U) → transient (λ s, X s ∧ ¬ D s) → transient X.
  Proof.
    intros (HV & depth & Hprogress) Hrest d Hd s0 HI0. apply (by_discounts V); [by eapply cut_off_nonneg|].
    intros r Hr0. pose proof (Rinv_0_lt_compat _ Hr0) as Hr. assert (INR r * / INR r = 1) by (field; lra).
    set (c := / INR r) in *. pose proof (λ s, discount _ _ _ _ c s HV Hd Hr) as He.
    set (e s := d s - c * cut_off V s - c) in *. cbv zeta in He. change (e s0 <= 0).
    assert (swells X e) as Hswells.
    { intros s HI Hs. destruct (He s HI Hs) as (? & ? & ? & _ & _ & _ & ?). split_and!; try done. lra. }
    destruct (peak X e Hswells) as (δ & ? & Hδ & Hleast). destruct (Hprogress r) as (B & ε & Hε & Hlow).
    assert (∀ s, I s → 0 < e s → V s <= INR r ∧ 1 <= INR r * f s) as Hmatters.
    { intros s HI Hs. destruct (He s HI Hs) as (_ & _ & _ & ? & ? & ? & _).
      split; [apply (Rmult_le_reg_l c); lra|]. assert (c <= f s) by nra. nra. }
    assert (∀ s, I s → ¬ inside s → e s <= 0) as Houtside.
    { intros s HI ?. destruct (Rle_lt_dec (e s) 0) as [|Hs]; [done|]. by destruct (Hswells s HI Hs) as (_ & ? & _). }
    set (p := rarest ε B ^ depth). assert (0 < p <= 1).
    { destruct (rarest_range ε B Hε) as [? _]. unfold p. generalize depth. intros n. induction n; simpl; nra. }
    assert (∀ n, 0 <= δ * p ^ n <= δ) as Hpower by (induction n; simpl; nra).
    assert (∀ n s, I s → U s < INR n * ε → e s <= δ - δ * p ^ n) as Hbetter.
    { induction n as [|n IH].
      { intros s HI HU. destruct (Rle_lt_dec (e s) 0) as [|Hs]; [simpl; lra|].
        destruct (Hswells s HI Hs) as (_ & ? & ? & _). destruct (Hmatters s HI Hs), (Hlow s); try done.
        simpl in HU. lra. }
      set (b := δ - δ * p ^ S n). assert (0 <= b) by (specialize (Hpower (S n)); unfold b; lra).
      set (g s := if Rlt_dec (U s) (INR (S n) * ε) then e s - b else 0).
      cut (∀ s, I s → g s <= 0); [intros Hg s HI%Hg ?; unfold g in HI; case_match; lra|].
      apply Hrest. intros s HI. unfold g at 1 2 3. destruct (Rlt_dec _ _) as [HU|]; [intros ?|lra].
      assert (0 < e s) as Hs by lra. destruct (Hswells s HI Hs) as (? & Hin & ? & ?).
      destruct (Hmatters s HI Hs). destruct (Hlow s) as (_ & Hfalls & Hsteady); try done.
      assert (¬ D s) as HD.
      { intros Hpossibly%Hfalls. specialize (Hpower n).
        apply (possibly_sound _ _ _ _ _ (λ s', if truth (I s') then δ - Rmax 0 (e s') else δ) (δ * p ^ n) Hε)
          in Hpossibly; [|done|lra|..].
        - assert (expect (after s) e <= expect (after s)
                    (λ s', δ - if truth (I s') then δ - Rmax 0 (e s') else δ)) as Hle.
          { apply expect_le; [apply run_subdist|]. intros s' Hs'%(kept s s' HI Hin)%truth_spec. rewrite Hs'.
            pose proof (Rmax_r 0 (e s')). lra. }
          rewrite expect_minus, expect_const in Hle. destruct (run_subdist s). fold p in Hpossibly.
          unfold b in *. simpl in *. nra.
        - intros s'. destruct (truth _) eqn:Hs'; [|lra]. apply truth_spec, Hδ in Hs'.
          unfold Rmax. case_match; lra.
        - intros s' Hs'. destruct (truth _) eqn:HI'; [|lra]. rewrite truth_spec in HI'.
          assert (e s' <= δ - δ * p ^ n); [|unfold Rmax; case_match; lra].
          destruct Hs' as [Hout|?]; [specialize (Houtside s' HI' Hout); lra|]. apply IH; [done|]. rewrite S_INR in HU. lra. }
      split_and!; try done; [lra|]. eapply Rle_trans; [|eapply Rle_trans; [by apply (expect_less s e b)|]]; [lra|].
      apply expect_le; [apply run_subdist|]. intros s' Hs'. unfold g. case_match; [lra|].
      destruct (always_sound _ _ _ (Hwf s) (Hsteady HD) Hs') as [Hout|?]; [|lra].
      specialize (Houtside s' (kept s s' HI Hin Hs') Hout). lra. }
    destruct (archimedes ε B Hε) as [n ?]. assert (0 < p ^ n) by (apply pow_lt; lra). specialize (Hpower n).
    assert (δ <= δ - δ * p ^ n).
    { apply Hleast; [lra|]. intros s HI. destruct (Rle_lt_dec (e s) 0) as [|Hs]; [lra|]. apply Hbetter; [done|].
      destruct (Hswells s HI Hs) as (_ & ? & ? & _). destruct (Hmatters s HI Hs), (Hlow s); try done. lra. }
    specialize (Hδ s0 HI0). nra.
  Qed.

  Lemma phases_sound ps X : phases_conditions X ps → transient X.
  Proof.
    revert X. induction ps as [|[D V ε|D V U] ps IH]; intros X.
    - intros H d Hd s HI. destruct (Rle_lt_dec (d s) 0) as [|Hs]; [done|].
      destruct (Hd s HI Hs) as (_ & ? & ? & _). by destruct (H s).
    - intros [? ?%IH]. by eapply ranking_phase.
    - intros [? ?%IH]. by eapply variant_phase.
  Qed.
End lower.

Section certificates.
  Context (M : model).
  Notation ends s := (is_final (step_of M s)).

  Definition lower_conditions run (I region : states M → Prop) (f : states M → R) ps start : Prop :=
    let inside s := ends s = false ∧ region s in
    I start ∧
    (∀ s, I s → inside s → always I (run s)) ∧
    (∀ s, I s → f s <= 1) ∧
    (∀ s, I s → ends s = false → ¬ region s → f s <= model_halts M s) ∧
    (∀ s, I s → inside s → mean f (run s) (λ x, f s <= x)) ∧
    phases_conditions M run I inside f (λ _, True) ps.

  Theorem lower_sound run I region f ps start :
    (∀ s, runs_on M (step_of M s) (run s)) → lower_conditions run I region f ps start →
    f start <= model_halts M start.
  Proof.
    intros Hrun (Hstart & Hkept & Hf & Houtside & Hmean & Hphases).
    pose proof (λ s, runs_on_sound M _ _ (Hrun s) (step_well_formed M s)) as Hsame.
    apply phases_sound in Hphases; [|apply Hsame|done..]. apply Rminus_le.
    apply (Hphases (λ s, f s - model_halts M s)); [|done]. intros s HI ?. pose proof (model_halts_range M s).
    destruct (ends s) eqn:Hs; [specialize (Hf s HI); rewrite model_halts_final in * by done; lra|].
    assert (region s) by (apply Classical_Prop.NNPP; intros Hout; specialize (Houtside s HI Hs Hout); lra).
    destruct (Hsame s) as [Hwf Hhalts]. split_and!; try done; [lra|].
    rewrite expect_minus, Hhalts, <-model_halts_step by done. apply Rplus_le_compat_r.
    apply (mean_sound _ _ _ Hwf (at_least_interval _)). by apply Hmean.
  Qed.

  (** The fact that each certificate gives about [p = halts[M from start]], and its conditions. *)
  Inductive certifies (start : states M) : (R → Prop) → Prop → Prop :=
    | by_finite t place :
        finite_conditions M t → stands_at M t start place → certifies start (λ p, value_at M t place <= p) True
    | by_ranking I h ε : certifies start (λ p, p = 1) (ranking_conditions M I h ε start)
    | by_variant I V U : certifies start (λ p, p = 1) (variant_conditions M I V U start)
    | by_upper I f t x :
        table_conditions M I f t → (start, x) ∈ t ∨ x = f start →
        certifies start (λ p, p <= x) (upper_conditions M I f start)
    | by_lower run I region f ps :
        (∀ s, runs_on M (step_of M s) (run s)) →
        certifies start (λ p, f start <= p) (lower_conditions run I region f ps start).

  Corollary certifies_sound start fact conditions :
    certifies start fact conditions → conditions → fact (model_halts M start).
  Proof.
    destruct 1 as [| | |I f t x ? Hx|]; eauto using finite_sound, ranking_sound, variant_sound, lower_sound.
    intros Hf. eapply table_sound; [done..|]. destruct Hf as [? _]. unfold ceiling. tauto.
  Qed.
End certificates.
